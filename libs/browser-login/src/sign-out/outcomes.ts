import type { Answers, Round, Target } from './progress.js';

/** From the best to the worst. `asked` is for an application that cannot answer, or has had no time to. */
export const OUTCOMES = ['signed out', 'asked', 'not confirmed', 'not signed out'] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** The round that a target still needs, after its first frame. */
export function dueRound({ channel, isCrossSite, sent }: Target, { frame }: Answers): Round | undefined {
  const round = frame === undefined ? 'frame with cookies' : 'visit';
  return channel.by === 'frame' && isCrossSite && !sent.includes(round) ? round : undefined;
}

/** Without `answers`, the notices are only now being sent. */
export function outcomeOf({ channel, isCrossSite }: Target, answers?: Answers): Outcome {
  if (!('url' in channel)) return channel.by === 'session' ? 'signed out' : 'not signed out';
  if (channel.by === 'image') return isCrossSite ? 'not confirmed' : 'asked';
  if (channel.isElsewhere) return 'not confirmed';
  if (!answers) return 'asked';
  // An application that has not seen its cookie may say yes, and still keep the session.
  const last = answers.visit ?? (isCrossSite ? answers['frame with cookies'] : answers.frame);
  if (last === undefined) return 'not confirmed';
  // After a first yes, it has no session left to end.
  const hasAgreed = last === 'signed out' || answers.frame === 'signed out';
  if (last === 'failed' && !hasAgreed) return 'not signed out';
  // A post from another site carries no cookie with SameSite=Lax.
  if (isCrossSite && channel.isPosted) return 'not confirmed';
  return hasAgreed || !isCrossSite || answers.visit ? 'signed out' : 'not confirmed';
}
