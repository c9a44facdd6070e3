import { Injectable } from '@nestjs/common';
import { noteCause, noteRequest, Records } from '#lib/trust';
import { BrowserCookies } from '../cookies.js';
import { Pages } from '../pages/pages.js';
import { Sessions, userOf, type Session } from '../sessions.js';
import type { Visit } from '../visit.js';
import { Notices } from './notices.js';
import { newTargetId, type Target } from './progress.js';

const EXPECTED_MILLISECONDS = 30_000;

/** Asks Keycloak. Nothing if we may not. */
export async function hasEnded(visit: Visit, { id, records }: Session): Promise<boolean | undefined> {
  const accounts = [...new Set(records.map(({ account }) => account))];
  const answers = await Promise.all(accounts.map((account) => visit.keycloak().hasSession(account, id)));
  return answers.includes(undefined) ? undefined : !answers.includes(true);
}

/** OpenID Connect Front-Channel Logout §2. Keycloak loads it in a frame, where a browser may send no cookies. */
@Injectable()
export class KeycloakLogouts {
  constructor(
    private readonly records: Records,
    private readonly cookies: BrowserCookies,
    private readonly sessions: Sessions,
    private readonly notices: Notices,
    private readonly pages: Pages,
  ) {}

  /** Keycloak also reports a sign-out that began here. Our own pages tell the parties of that one. */
  async expect(sessions: readonly string[]): Promise<void> {
    const until = Date.now() + EXPECTED_MILLISECONDS;
    await Promise.all(sessions.map((id) => this.records.put('session', `${id} ending`, {}, until)));
  }

  /** Anybody may know a session's id, so it proves nothing. Keycloak is asked whether the session has ended. */
  async follow(visit: Visit, sessionId: string | undefined): Promise<void> {
    noteRequest(visit.audit, 'sign-out', undefined);
    const isOwn = sessionId === undefined || this.cookies.sessions(visit).includes(sessionId);
    const sessions = isOwn ? await this.sessions.all(visit) : [await this.sessions.get(sessionId)];
    visit.audit.user = userOf(sessions);
    const released: Target[] = [];
    for (const session of sessions) {
      if (session.records.length === 0 || (await this.records.get('session', `${session.id} ending`))) continue;
      const isOver = await hasEnded(visit, session);
      // Where Keycloak cannot be asked, only the session's own browser is believed, and the records stay.
      if (!(isOver ?? isOwn)) {
        noteCause(
          visit.audit,
          isOver === false
            ? 'the session has not ended'
            : 'whether the session has ended cannot be told without view-users',
        );
        // The browser's earlier sessions end with its newest.
        break;
      }
      const targets = await this.notices.targetsOf(visit, session.records, []);
      released.push(...targets);
      if (isOver) await this.conclude(session, targets, isOwn);
    }
    const notices = released.map((target) =>
      this.notices.write(visit, target, `_${newTargetId()}${newTargetId()}`, 'frame'),
    );
    this.pages.sendInFrame(
      visit,
      (await Promise.all(notices)).filter((notice) => notice !== undefined),
    );
  }

  /**
   * A frame does not reach every application, and one that came without our cookies brings the applications none either.
   * Then the records stay, for that browser's own next sign-out alone.
   */
  private async conclude(session: Session, targets: readonly Target[], hasCookies: boolean): Promise<void> {
    if (hasCookies && targets.every(({ channel, isCrossSite }) => channel.by !== 'nothing' && !isCrossSite))
      return this.sessions.remove(session);
    await this.records.put(
      'session',
      `${session.id} ending`,
      {},
      Math.max(...session.records.map(({ until }) => until)),
    );
  }
}
