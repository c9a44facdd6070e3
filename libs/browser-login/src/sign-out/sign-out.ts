import { Injectable } from '@nestjs/common';
import { noteFailure } from '#lib/http';
import { noteRequest, SessionStatus, StsError, type BrowserLogin } from '#lib/trust';
import { BrowserCookies } from '../cookies.js';
import { Pages } from '../pages/pages.js';
import { PendingRequests, type PendingRequest } from '../pending-requests.js';
import type { SignOutRequest } from '../protocol.js';
import { Sessions, userOf, type Session } from '../sessions.js';
import type { Visit } from '../visit.js';
import { hasEnded, KeycloakLogouts } from './keycloak-logout.js';
import { Notices } from './notices.js';
import { SignOutRecords, type SignOutProgress } from './progress.js';
import { SignOutRounds } from './rounds.js';

export const PLAIN_SIGN_OUT: SignOutRequest = { kind: 'sign-out', protocol: 'wsfed', detail: {} };

/** A part that fails does not stop the others. */
function orElse<Result>({ audit }: Visit, step: Promise<Result>, fallback: Result): Promise<Result> {
  return step.catch((error: unknown) => {
    noteFailure(audit, error);
    return fallback;
  });
}

/** The session ends here at once, and then at Keycloak, so that no party can sign in again by it. Then the parties are told. */
@Injectable()
export class SignOuts {
  constructor(
    private readonly pending: PendingRequests,
    private readonly cookies: BrowserCookies,
    private readonly sessions: Sessions,
    private readonly status: SessionStatus,
    private readonly keycloakLogouts: KeycloakLogouts,
    private readonly notices: Notices,
    private readonly records: SignOutRecords,
    private readonly rounds: SignOutRounds,
    private readonly pages: Pages,
  ) {}

  /** `login` is one that has come with this very request, and is not in the browser's cookie yet. */
  async begin(visit: Visit, request: SignOutRequest, login?: BrowserLogin): Promise<void> {
    noteRequest(visit.audit, 'sign-out', request.party);
    const sessions = await orElse(visit, this.sessions.all(visit), undefined);
    visit.audit.user = login?.principal.name ?? userOf(sessions);
    const records = sessions?.flatMap((session) => session.records) ?? [];
    const refusal = await (await visit.protocols.any(request.protocol)).signOut?.decline?.(request, records);
    if (refusal) {
      noteFailure(visit.audit, new StsError('InvalidRequest', "The logout request is not for this browser's session."));
      return this.pages.sendOn(visit, refusal);
    }
    const ids = [login?.session ?? [], sessions?.map(({ id }) => id) ?? this.cookies.sessions(visit)].flat();
    await orElse(visit, Promise.all(ids.map((id) => this.status.noteSignOut(id))), []);
    const { state } = await this.pending
      .hold(visit, request, 0)
      .catch(() => this.pending.hold(visit, PLAIN_SIGN_OUT, 0));
    const hint = login?.signOutHint ?? sessions?.[0]?.records.at(-1)?.signOutHint;
    const url = await orElse(
      visit,
      visit.keycloak().signOutUrl({ hint, returnTo: visit.callbackUrl, state }),
      undefined,
    );
    if (url === undefined) return this.tellApplications(visit, { state, request, hasEnded: false }, sessions ?? []);
    await orElse(visit, this.keycloakLogouts.expect(ids), undefined);
    // The console's pages let a form lead to no other site.
    if (visit.request.method === 'POST') this.pages.sendByPage(visit, { url });
    else this.pages.sendOn(visit, { url });
  }

  /** The browser is back from Keycloak, or from an application. */
  async finish(visit: Visit, pending: PendingRequest, chosen: string | undefined): Promise<void> {
    const { state, secrets, party } = pending;
    noteRequest(visit.audit, 'sign-out', party);
    if (!secrets) throw new StsError('InvalidSecurity', 'This sign-out did not start in this browser.');
    const [newest] = this.cookies.sessions(visit);
    if (newest !== undefined && !(await orElse(visit, this.status.isSignedOut(newest), true)))
      throw new StsError('InvalidSecurity', 'Somebody has signed in since this sign-out.');
    const progress = await orElse(visit, this.records.get(state), undefined);
    if (progress) return this.rounds.continue(visit, progress, chosen);

    const sessions = await orElse(visit, this.sessions.all(visit), undefined);
    visit.audit.user = userOf(sessions);
    const ended = await Promise.all((sessions ?? []).map((it) => orElse(visit, this.end(visit, it), false)));
    const request = pending.request?.kind === 'sign-out' ? pending.request : PLAIN_SIGN_OUT;
    const isComplete = sessions !== undefined && !ended.includes(false);
    await this.tellApplications(visit, { state, request, hasEnded: isComplete }, sessions ?? []);
    if (isComplete) await this.pending.release(pending);
  }

  /** Keycloak ends only the session that its own cookie names. Without the right to ask, its answer is believed. */
  private async end(visit: Visit, session: Session): Promise<boolean> {
    if ((await hasEnded(visit, session)) !== false) return true;
    await visit.keycloak().endSession(session.records.at(-1)?.signOutHint ?? '');
    return (await hasEnded(visit, session)) === true;
  }

  /** The records stay while Keycloak's session may live, so that its end tells the applications again. */
  private async tellApplications(
    visit: Visit,
    begun: Pick<SignOutProgress, 'state' | 'request' | 'hasEnded'>,
    sessions: readonly Session[],
  ): Promise<void> {
    const records = sessions.flatMap((session) => session.records);
    const senders =
      (await visit.protocols.any(begun.request.protocol)).signOut?.sendersOf?.(begun.request, records) ?? [];
    // A sender that is told of a failure keeps its session, so it then gets a notice too.
    const targets = await this.notices.targetsOf(visit, records, begun.hasEnded ? senders : []);
    for (const { sent } of targets) sent.push('frame');
    const progress = {
      ...begun,
      user: visit.audit.user,
      targets,
      senders: senders.map(({ protocol, party, detail }) => ({ protocol, party, detail })),
    };
    // Strangers write nothing to the store.
    const isSaved =
      records.length > 0 &&
      (await orElse(
        visit,
        this.records.save(progress).then(() => true),
        false,
      ));
    if (begun.hasEnded) {
      await orElse(visit, Promise.all(sessions.map((session) => this.sessions.remove(session))), []);
      this.cookies.forgetSessions(visit);
    }
    await this.rounds.start(visit, progress, isSaved);
  }
}
