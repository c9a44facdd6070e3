import { Injectable } from '@nestjs/common';
import { noteFailure, queryOf } from '#lib/http';
import {
  excerpt,
  InvalidToken,
  NameIdPolicyUnmet,
  Records,
  SecondFactorNeeded,
  SessionStatus,
  SIGN_IN_PATHS,
  StsError,
  TrustSettings,
  type BrowserLogin,
  type PendingSignIn,
  type RelyingParty,
} from '#lib/trust';
import type { Application } from '../applications.js';
import { Pages } from '../pages/pages.js';
import { AlreadyDelivered, NeedsPage } from '../pages/refusals.js';
import { PENDING_MILLISECONDS, PendingRequests, type PendingRequest } from '../pending-requests.js';
import type { Protocol, Refusal, SignInRequest } from '../protocol.js';
import { NO_PARTICIPANT, Sessions } from '../sessions.js';
import { PLAIN_SIGN_OUT, SignOuts } from '../sign-out/sign-out.js';
import type { Visit } from '../visit.js';
import {
  checkFreshness,
  checkMethod,
  wishesFor,
  nextStepUp,
  provenMethod,
  WrongMethod,
  type Trip,
} from './login-strength.js';

// OpenID Connect Core §3.1.2.6.
const NEEDS_PAGE = /^(login|interaction|consent|account_selection)_required$/;

/** Keycloak's session lives, and must end before it serves another sign-in. */
class SessionOver extends NeedsPage {}

/** What became of a callback that has been used. */
interface UsedCallback {
  readonly application?: Application;
  /** Nothing went to the application, so a reload may try again. */
  readonly isRepeatable?: boolean;
}

interface Prepared extends Omit<Trip, 'begunAt'> {
  readonly protocol: Protocol;
  readonly party?: RelyingParty;
}

function refusalOf(error: StsError, { wishes }: SignInRequest): Refusal | undefined {
  if (error instanceof NameIdPolicyUnmet) return 'wrong name format';
  if (!wishes.passive) return error instanceof WrongMethod ? 'wrong method' : undefined;
  return error instanceof NeedsPage || error instanceof SecondFactorNeeded ? 'needs a page' : 'denied';
}

/** The trip to Keycloak and back, and then the token for the relying party. */
@Injectable()
export class SignIns {
  constructor(
    private readonly settings: TrustSettings,
    private readonly pending: PendingRequests,
    private readonly sessions: Sessions,
    private readonly status: SessionStatus,
    private readonly records: Records,
    private readonly signOuts: SignOuts,
    private readonly pages: Pages,
  ) {}

  async begin(visit: Visit, asked: SignInRequest, restarts: number = 0): Promise<void> {
    const prepared = await this.prepare(visit, asked);
    const isWhole = !asked.stepUp && (await this.repeatsSecondFactor(visit, prepared));
    const request = isWhole ? { ...asked, stepUp: { begunAt: Date.now(), loginAt: 0, repeatsLogin: true } } : asked;
    const pending = await this.pending.hold(visit, request, restarts);
    visit.state = pending.state;
    const wishes = wishesFor({ ...prepared, request });
    this.pages.sendOn(visit, { url: await visit.keycloak().signInUrl(visit.callbackUrl, wishes, pending) });
  }

  restart(visit: Visit, request: SignInRequest, restarts: number = 0): Promise<void> {
    return this.begin(visit, { ...request, stepUp: undefined }, restarts);
  }

  /** Back and reload bring a callback a second time. Returns whether it is such a one, and may start again. */
  async isRepeated(visit: Visit, { state }: PendingRequest): Promise<boolean> {
    const used = await this.records.get<UsedCallback>('callback', state);
    if (!used || used.isRepeatable) return used !== undefined;
    visit.application = used.application;
    throw new AlreadyDelivered();
  }

  async finish(visit: Visit, request: SignInRequest, pending: PendingRequest): Promise<void> {
    const { secrets, begunAt, restarts } = pending;
    const trip = { ...(await this.prepare(visit, request)), begunAt };
    if (!secrets) throw new StsError('InvalidSecurity', 'This sign-in did not start in this browser.');
    const error = new URLSearchParams(queryOf(visit.request)).get('error') ?? '';
    // Keycloak says temporarily_unavailable when its login has expired, or was finished in another tab.
    if (begunAt + PENDING_MILLISECONDS < Date.now() || (error === 'temporarily_unavailable' && restarts === 0))
      return this.restart(visit, request, 1);

    let login: BrowserLogin | undefined;
    try {
      if (NEEDS_PAGE.test(error)) throw new NeedsPage('FailedAuthentication', 'The user is not signed in.');
      login = await this.loginOf(visit, secrets);
      await this.deliver(visit, trip, pending, login);
    } catch (failure) {
      if (!(failure instanceof StsError)) throw failure;
      const stepUp = failure instanceof SecondFactorNeeded && login && nextStepUp(login, trip, failure);
      if (stepUp) {
        Object.assign(visit.audit, { operation: 'sign-in', cause: `sent back for a second factor: ${failure.detail}` });
        await this.pending.release(pending);
        return this.begin(visit, { ...request, stepUp }, restarts);
      }
      if (login) await this.sessions.add(visit, login, NO_PARTICIPANT);
      if (failure instanceof SessionOver && !request.wishes.passive)
        return this.signOuts.begin(visit, { ...PLAIN_SIGN_OUT, next: request }, login);
      const refusal = refusalOf(failure, request);
      const message = refusal && (await trip.protocol.decline?.(request, refusal));
      if (!message && login) await this.noteRepeatable(pending);
      if (!message) throw failure;
      noteFailure(visit.audit, failure);
      this.pages.sendOn(visit, message);
    }
  }

  private async prepare(visit: Visit, request: SignInRequest): Promise<Prepared> {
    visit.audit.audience = excerpt(request.party) || undefined;
    const protocol = await visit.protocols.any(request.protocol);
    const { party, application } = protocol.destinationOf(request);
    visit.application = application;
    // No token outlives maxTokenAgeSeconds from the login, so an older session logs in again.
    const { maxTokenAgeSeconds } = this.settings;
    const usefulAge = party
      ? Math.max(maxTokenAgeSeconds - party.lifetimeSeconds, Math.floor(maxTokenAgeSeconds / 2))
      : Infinity;
    const demandedAge = party?.alwaysAuthenticate ? 0 : request.wishes.maxAgeSeconds;
    return { request, protocol, party, demandedAge, usefulAge };
  }

  /** A session that has its level is not asked for the second factor by a step-up, so a fresh login asks for both at once. */
  private async repeatsSecondFactor(visit: Visit, { party, demandedAge }: Prepared): Promise<boolean> {
    if (demandedAge !== 0 || !party?.secondFactorRules?.length) return false;
    const session = await this.sessions.newest(visit);
    const strong = session?.records.find(({ method }) => method === 'multifactor');
    return !!session && !!strong && (await this.status.lives(session.id, strong.account)) === true;
  }

  private async loginOf(visit: Visit, secrets: PendingSignIn): Promise<BrowserLogin> {
    const login = await visit
      .keycloak()
      .finish(new URL(visit.callbackUrl + queryOf(visit.request)), secrets)
      .catch(async (error: unknown) => {
        if (!(error instanceof InvalidToken)) throw error;
        throw (await this.records.get('callback', secrets.state))
          ? new AlreadyDelivered()
          : new StsError('FailedAuthentication', error.message, error.detail);
      });
    // Only now, so that strangers write nothing to the store.
    const used: UsedCallback = { application: visit.application };
    if (!(await this.records.add('callback', secrets.state, used, Date.now() + 2 * PENDING_MILLISECONDS)))
      throw new AlreadyDelivered();
    visit.audit.user = visit.user = login.principal.name;
    return login;
  }

  private async deliver(
    visit: Visit,
    trip: Prepared & Trip,
    pending: PendingRequest,
    login: BrowserLogin,
  ): Promise<void> {
    const { request, protocol, party } = trip;
    const { principal, since, session } = login;
    if (await this.status.isSignedOut(session))
      throw new SessionOver('FailedAuthentication', 'The user has signed out of this session.');
    checkFreshness(login, trip);
    const method = provenMethod(login, trip);
    checkMethod(method, request);
    // Rules see the endpoint at which AD FS signs browsers in, and not our callback.
    const audit = party ? Object.assign(visit.audit, { path: SIGN_IN_PATHS[0] }) : visit.audit;
    const caller = { principal, method, since, session, provenKeys: [], policy: 'browser', audit };
    const delivery = await protocol.deliver(request, caller);
    if ('page' in delivery) {
      await Promise.all([this.sessions.add(visit, login, NO_PARTICIPANT), this.noteRepeatable(pending)]);
      return this.pages.sendSignedIn(visit, delivery.page);
    }
    const participant = { protocol: request.protocol, party: request.party, detail: delivery.detail };
    // A token without a record could not be signed out.
    if (!(await this.sessions.add(visit, login, participant, delivery.key)))
      throw new SessionOver('FailedAuthentication', 'The session has served too many sign-ins.');
    await this.pending.release(pending);
    this.pages.sendOn(visit, delivery.message);
  }

  private noteRepeatable({ state }: PendingRequest): Promise<void> {
    const used: UsedCallback = { isRepeatable: true };
    return this.records.put('callback', state, used, Date.now() + 2 * PENDING_MILLISECONDS);
  }
}
