import { httpStatusOf } from '#lib/http';
import { PartyClosed, SecondFactorNeeded, StsError } from '#lib/trust';
import type { Visit } from '../visit.js';

/** The callback of a sign-in that has been answered. */
export class AlreadyDelivered extends StsError {
  constructor() {
    super('InvalidSecurity', 'This sign-in is over.');
  }
}

/** Nothing is known of a sign-in any more. It may well have succeeded. */
export class SignInLost extends StsError {
  constructor() {
    super('InvalidSecurity', 'This sign-in is over, took too long, or did not start in this browser.');
  }
}

/** The application has asked for a sign-in without any page. */
export class NeedsPage extends StsError {}

export class WrongPassword extends StsError {
  constructor({ code, message, detail }: StsError) {
    super(code, message, detail);
  }
}

export interface Advice {
  readonly title: string;
  readonly text: string;
  /** The step that helps most. */
  readonly next: 'retry' | 'application' | 'second factor' | 'other account';
}

/** What happened, and what to do next. The exact cause is in the log. */
export function adviceFor(error: StsError, { application, audit }: Visit): Advice {
  const advice = (title: string, text: string, next: Advice['next']): Advice => ({ title, text, next });
  const name = application?.name ?? 'the application';
  const isSignOut = audit.operation === 'sign-out';
  if (httpStatusOf(error) >= 500)
    return advice(
      `Signing ${isSignOut ? 'out' : 'in'} is not possible right now`,
      'Please try again in a few minutes.',
      'retry',
    );
  if (isSignOut) return advice('You may still be signed in', 'Use the link below to sign out.', 'other account');
  if (error instanceof AlreadyDelivered)
    return advice(
      `You have already been sent to ${name}`,
      'This page of the sign-in is not needed any more.',
      'application',
    );
  if (error instanceof SignInLost)
    return advice(
      'This sign-in page is out of date',
      `Open ${name} again. It asks you to sign in if that is needed.`,
      'application',
    );
  if (error instanceof PartyClosed)
    return advice('This application is not available at present', 'Try again later, or tell your help desk.', 'retry');
  if (error instanceof NeedsPage)
    return advice('You are not signed in', `Open ${name}, and sign in from there.`, 'application');
  if (error instanceof WrongPassword)
    return advice('The user name or the password is wrong', 'Check both, and try again.', 'application');
  if (error instanceof SecondFactorNeeded)
    return advice(
      `A stronger sign-in is needed for ${name}`,
      'Set up a second step for your account, such as a code from your phone, and try again.',
      'second factor',
    );
  if (audit.user !== undefined && (error.code === 'Forbidden' || error.code === 'RequestFailed')) {
    const text = application?.isConsole ? error.message : 'Ask your help desk for access, or use another account.';
    return advice(`You have no access to ${name}`, text, 'other account');
  }
  if (httpStatusOf(error) === 401)
    return advice(
      `The sign-in to ${name} was not finished`,
      'It may have been cancelled or taken too long, or cookies may be blocked. Please start again.',
      'retry',
    );
  return advice(
    'This sign-in link does not work',
    'Open the application and sign in from there. If that leads here again, tell your help desk.',
    'application',
  );
}
