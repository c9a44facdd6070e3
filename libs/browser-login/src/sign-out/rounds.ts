import { Injectable } from '@nestjs/common';
import { noteCause, noteRequest } from '#lib/trust';
import { Pages } from '../pages/pages.js';
import { isLeft, type ListedApplication } from '../pages/sign-out-page.js';
import { PendingRequests } from '../pending-requests.js';
import type { Message, SignOutAnswer } from '../protocol.js';
import { restartUrl, type Visit } from '../visit.js';
import { Notices, type Notice } from './notices.js';
import { dueRound, outcomeOf } from './outcomes.js';
import { noticeIdOf, SignOutRecords, type Answers, type Round, type SignOutProgress, type Target } from './progress.js';

const progressUrl = ({ callbackUrl }: Visit, { state }: SignOutProgress): string => `${callbackUrl}?state=${state}`;

/** Brings a sign-out to the applications, round by round, and shows the last page. */
@Injectable()
export class SignOutRounds {
  constructor(
    private readonly records: SignOutRecords,
    private readonly notices: Notices,
    private readonly pending: PendingRequests,
    private readonly pages: Pages,
  ) {}

  /** Calls every application at once. Without scripts, or without the store, this page is also the last. */
  async start(visit: Visit, progress: SignOutProgress, isSaved: boolean): Promise<void> {
    const notices = await this.write(visit, progress, progress.targets, 'frame');
    const awaitsAnswers = isSaved && progress.targets.some(({ channel }) => channel.by === 'frame');
    await this.sendPage(visit, progress, undefined, notices, awaitsAnswers);
  }

  /** `chosen` is the id of a target that the user wants to visit. */
  async continue(visit: Visit, progress: SignOutProgress, chosen: string | undefined): Promise<void> {
    visit.audit.user = progress.user;
    const answers = new Map<Target, Answers>();
    for (const target of progress.targets) answers.set(target, await this.records.answersOf(target));
    const due = (round: Round): Target[] =>
      [...answers].flatMap(([it, own]) => (dueRound(it, own) === round ? it : []));
    const silent = due('frame with cookies');
    if (silent.length > 0)
      return this.sendPage(
        visit,
        progress,
        answers,
        await this.send(visit, progress, silent, 'frame with cookies'),
        true,
      );
    for (const target of [...progress.targets.filter(({ id }) => id === chosen), ...due('visit')]) {
      const [notice] = await this.send(visit, progress, [target], 'visit');
      if (notice) return this.pages.sendByPage(visit, notice);
    }
    await this.sendPage(visit, progress, answers, [], false);
  }

  async takeAnswer(visit: Visit, answer: SignOutAnswer): Promise<void> {
    noteRequest(visit.audit, 'sign-out', visit.audit.audience);
    const noted = await this.records.note(answer);
    visit.audit.user = noted?.progress.user;
    if (noted?.round === 'visit') visit.reply.redirect(progressUrl(visit, noted.progress), 303);
    else this.pages.sendInFrame(visit, []);
  }

  private async send(
    visit: Visit,
    progress: SignOutProgress,
    targets: readonly Target[],
    round: Round,
  ): Promise<Notice[]> {
    for (const { sent } of targets) if (!sent.includes(round)) sent.push(round);
    await this.records.save(progress);
    return this.write(visit, progress, targets, round);
  }

  private async write(
    visit: Visit,
    progress: SignOutProgress,
    targets: readonly Target[],
    round: Round,
  ): Promise<Notice[]> {
    const notices = targets.map((target) => {
      const as = round === 'frame' && target.isCrossSite ? 'frame without cookies' : 'frame';
      return this.notices.write(visit, target, noticeIdOf(progress, target, round), as);
    });
    return (await Promise.all(notices)).filter((notice) => notice !== undefined);
  }

  private async sendPage(
    visit: Visit,
    progress: SignOutProgress,
    answers: ReadonlyMap<Target, Answers> | undefined,
    notices: readonly Notice[],
    awaitsAnswers: boolean,
  ): Promise<void> {
    const { targets, hasEnded, state } = progress;
    const applications = targets.map((target): ListedApplication => {
      const { application, channel, id } = target;
      const returns = channel.by === 'frame';
      const hasAnswered = answers?.get(target)?.visit !== undefined;
      const url = 'url' in channel && !channel.isElsewhere && !hasAnswered ? channel.url : undefined;
      const signOutUrl = url && returns ? `${progressUrl(visit, progress)}&application=${id}` : url;
      return { application, outcome: outcomeOf(target, answers?.get(target)), signOutUrl, returns: returns && !!url };
    });
    // With no record, a session that the request names may live on in another browser.
    const isPartial = targets.length === 0 || applications.some(isLeft);
    const left = applications.filter(isLeft).map(({ application }) => application.name);
    if (!awaitsAnswers && left.length > 0)
      noteCause(visit.audit, `may still be signed in: ${[...new Set(left)].join(', ')}`);
    this.pages.sendSignedOut(visit, {
      hasEnded,
      applications,
      notices,
      stepUrl: awaitsAnswers ? progressUrl(visit, progress) : undefined,
      retryUrl: restartUrl(visit, state),
      onward: await this.onward(visit, progress, isPartial),
    });
  }

  private async onward(
    visit: Visit,
    { request, senders, hasEnded }: SignOutProgress,
    isPartial: boolean,
  ): Promise<Message | undefined> {
    if (request.next)
      return hasEnded ? { url: restartUrl(visit, await this.pending.forRestart(visit, request.next)) } : undefined;
    const result = hasEnded ? (isPartial ? 'partial' : 'complete') : 'failed';
    return (await visit.protocols.any(request.protocol)).signOut?.respond?.(request, result, senders);
  }
}
