import { Injectable } from '@nestjs/common';
import { hash, randomBytes } from 'node:crypto';
import { Records, Sealer } from '#lib/trust';
import type { Application } from '../applications.js';
import type { Participant, SignOutAnswer, SignOutChannel, SignOutRequest } from '../protocol.js';

const KEEP_MILLISECONDS = 1_800_000;
const ID_LENGTH = 16;

/**
 * The ways in which a browser brings a notice. On another site, only a visit is sure to carry the application's cookies,
 * but one that is not answered would strand the user. So that application is first called in a frame without cookies. If
 * it answers even then, a visit follows; if not, it gets a frame with whatever cookies the browser allows.
 */
export const ROUNDS = ['frame', 'frame with cookies', 'visit'] as const;
export type Round = (typeof ROUNDS)[number];

/** A participant that a sign-out must reach. */
export interface Target {
  /** Only its application learns it, so no other can answer for it. */
  readonly id: string;
  readonly participant: Participant;
  readonly application: Application;
  readonly channel: SignOutChannel;
  readonly isCrossSite: boolean;
  readonly sent: Round[];
}

export interface SignOutProgress {
  readonly state: string;
  readonly request: SignOutRequest;
  /** For the log, because the session's records are gone by the later rounds. */
  readonly user?: string;
  readonly senders: readonly Participant[];
  /** Whether Keycloak's session is known to have ended. */
  readonly hasEnded: boolean;
  readonly targets: readonly Target[];
}

export type Answers = Partial<Record<Round, SignOutAnswer['status']>>;

export const newTargetId = (): string => randomBytes(ID_LENGTH / 2).toString('hex');
const idOf = (state: string): string => hash('sha256', state, 'hex').slice(0, ID_LENGTH);

/** An xs:ID that leads back to its sign-out, its target and its round. */
export function noticeIdOf({ state }: SignOutProgress, { id }: Target, round: Round): string {
  return `_${idOf(state)}-${id}-${ROUNDS.indexOf(round)}-${newTargetId()}`;
}

/** Keeps a sign-out while its applications answer, and for its last page. */
@Injectable()
export class SignOutRecords {
  constructor(
    private readonly records: Records,
    private readonly sealer: Sealer,
  ) {}

  save(progress: SignOutProgress): Promise<void> {
    const sealed = this.sealer.seal('sign-out', JSON.stringify(progress));
    return this.records.put('sign-out', idOf(progress.state), { sealed }, Date.now() + KEEP_MILLISECONDS);
  }

  get(state: string): Promise<SignOutProgress | undefined> {
    return this.byId(idOf(state));
  }

  /** Nothing for an answer that no notice has asked for. */
  async note({ id, status }: SignOutAnswer): Promise<{ progress: SignOutProgress; round: Round } | undefined> {
    const [, signOutId, targetId, index] = /^_(\w+)-(\w+)-(\d)-\w+$/.exec(id) ?? [];
    const [progress, round] = [signOutId && (await this.byId(signOutId)), ROUNDS[Number(index)]];
    if (!progress || !round || !progress.targets.some((it) => it.id === targetId && it.sent.includes(round)))
      return undefined;
    await this.records.put('sign-out', `${targetId} ${round}`, { status }, Date.now() + KEEP_MILLISECONDS);
    return { progress, round };
  }

  async answersOf({ id, sent }: Target): Promise<Answers> {
    const answers: Answers = {};
    for (const round of sent)
      answers[round] = (await this.records.get<Pick<SignOutAnswer, 'status'>>('sign-out', `${id} ${round}`))?.status;
    return answers;
  }

  private async byId(id: string): Promise<SignOutProgress | undefined> {
    const record = await this.records.get<{ sealed: string }>('sign-out', id);
    const text = record && this.sealer.open('sign-out', record.sealed);
    return text ? (JSON.parse(text) as SignOutProgress) : undefined;
  }
}
