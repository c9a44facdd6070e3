import {
  SecondFactorNeeded,
  StsError,
  type AuthenticationMethod,
  type BrowserLogin,
  type SignInWishes,
} from '#lib/trust';
import type { SignInRequest, StepUp } from '../protocol.js';

export class WrongMethod extends SecondFactorNeeded {}

/** One trip to Keycloak. */
export interface Trip {
  readonly request: SignInRequest;
  readonly begunAt: number;
  /** The greatest age of the login that the request or the party demands. */
  readonly demandedAge?: number;
  /** The greatest age at which a login still gives a whole token. */
  readonly usefulAge: number;
}

/** A step-up asks Keycloak for no age, or the user would type the password twice. */
export function wishesFor({ request, demandedAge = Infinity, usefulAge }: Omit<Trip, 'begunAt'>): SignInWishes {
  const { wishes, stepUp } = request;
  if (stepUp) return { ...wishes, multipleFactors: true, maxAgeSeconds: stepUp.repeatsLogin ? 0 : undefined };
  const age = Math.min(demandedAge, usefulAge);
  return { ...wishes, maxAgeSeconds: Number.isFinite(age) ? age : undefined };
}

/** By the time of the login itself, because the user can take max_age out of Keycloak's URL. */
export function checkFreshness({ ageSeconds }: BrowserLogin, trip: Trip): void {
  const { request, demandedAge = Infinity, usefulAge } = trip;
  const { begunAt } = request.stepUp ?? trip;
  const allowed = Math.min(demandedAge, usefulAge);
  if (ageSeconds <= allowed + Math.ceil((Date.now() - begunAt) / 1000)) return;
  const cause = Number.isFinite(ageSeconds)
    ? `the login is ${ageSeconds} s old, and ${allowed} s are allowed`
    : 'the ID token has no auth_time: give our client the default client scope "basic"';
  throw new StsError('FailedAuthentication', 'The application needs a fresh login.', cause);
}

/**
 * Keycloak keeps a session's level when its user only repeats the password. So where a fresh login is demanded, the steps
 * count. If they tell nothing, the level counts once the user has logged in during a trip that asked for it.
 */
export function provenMethod(login: BrowserLogin, { request, begunAt, demandedAge }: Trip): AuthenticationMethod {
  if (!login.weakerSteps || demandedAge === undefined) return login.method;
  if (login.showsFirstFactor) return login.weakerSteps;
  const { stepUp, wishes } = request;
  // auth_time has whole seconds, so a repeated login can have the time of the one before.
  const isOfTrip = (stepUp ?? wishes.multipleFactors) && login.since >= begunAt - 1000;
  const isNew = stepUp && !stepUp.repeatsLogin ? login.since > stepUp.loginAt : isOfTrip;
  return isNew ? login.method : login.weakerSteps;
}

export function checkMethod(method: AuthenticationMethod, { methods }: SignInRequest): void {
  if (methods && !methods.includes(method))
    throw new WrongMethod(
      `the application asks for ${methods.join(' or ').replace('multifactor', 'several factors')}, and the login shows ${method === 'token' ? 'none: run keycloak-sts doctor' : method}`,
    );
}

/** First Keycloak is asked for the level. Then the user logs in anew, as the session may be older than the second factor. */
export function nextStepUp(login: BrowserLogin, trip: Trip, why: SecondFactorNeeded): StepUp | undefined {
  const { wishes, stepUp } = trip.request;
  if (wishes.passive || stepUp?.repeatsLogin) return undefined;
  const { begunAt } = stepUp ?? trip;
  const hasAskedLevel = stepUp !== undefined || wishes.multipleFactors || why instanceof WrongMethod;
  if (hasAskedLevel && login.since >= begunAt - 1000 && !login.weakerSteps) return undefined;
  return { begunAt, loginAt: login.since, repeatsLogin: hasAskedLevel };
}
