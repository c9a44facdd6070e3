/** Every way in which a request can be refused. Each dialect has one table that turns these into its own errors. */
export type FaultCode =
  | 'FailedAuthentication'
  | 'InvalidSecurity'
  | 'FailedCheck'
  | 'MessageExpired'
  | 'UnsupportedAlgorithm'
  | 'InvalidScope'
  | 'InvalidRequest'
  | 'BadRequest'
  | 'TooLarge'
  | 'InvalidTimeRange'
  | 'NotFound'
  | 'NotAcceptable'
  | 'UnableToRenew'
  | 'RequestFailed'
  | 'Forbidden'
  | 'MustUnderstand'
  | 'VersionMismatch'
  | 'Unavailable'
  | 'Internal';

/** A refusal. The caller sees `message`; only the log sees `detail`. Neither holds a password or a token. */
export class StsError extends Error {
  constructor(
    readonly code: FaultCode,
    message: string,
    readonly detail: string = message,
    readonly retryAfterSeconds: number = 5,
  ) {
    super(message);
  }
}

/** The verdict on a token, with a reason that its presenter may see. */
export class InvalidToken extends Error {
  constructor(
    reason: string,
    readonly detail: string = reason,
  ) {
    super(reason);
  }
}

export function failedAuthentication(detail: string): StsError {
  return new StsError('FailedAuthentication', 'The caller could not be authenticated.', detail);
}

export function unavailable(detail: string): StsError {
  const message = "The service cannot answer at present. This is not the caller's fault: try again shortly.";
  return new StsError('Unavailable', message, detail);
}

export function toStsError(error: unknown): StsError {
  if (error instanceof StsError) return error;
  const detail = error instanceof Error ? (error.stack ?? error.message) : String(error);
  return new StsError('Internal', "The service failed. This is not the caller's fault.", detail);
}

/** Runs a check of a token, and turns a verdict of invalid into the refusal that fits the place. */
export async function refusingInvalid<Result>(
  check: Promise<Result>,
  refusal: (verdict: InvalidToken) => StsError,
): Promise<Result> {
  try {
    return await check;
  } catch (error) {
    throw error instanceof InvalidToken ? refusal(error) : error;
  }
}

/** Cuts a caller's text to a length that is fit for a message or a log. */
export function excerpt(text: string, length: number = 300): string {
  return text.length > length ? `${text.slice(0, length)}...` : text;
}
