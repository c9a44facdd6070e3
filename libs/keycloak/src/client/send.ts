import { request as requestHttp, type IncomingMessage } from 'node:http';
import { request as requestHttps } from 'node:https';
import { OUTGOING_CALLS, type OutgoingCall } from '#lib/trust';

export interface Answer {
  readonly status: number;
  readonly headers: IncomingMessage['headers'];
  readonly text: string;
}

export interface Message {
  readonly method?: string;
  readonly headers?: Record<string, string>;
  readonly body?: string;
}

export const failureOf = ({ status }: Answer): Error => Object.assign(new Error(`HTTP ${status}`), { status });

export function jsonIn<Result>(answer: Answer): Result {
  if (answer.status !== 200) throw failureOf(answer);
  try {
    return JSON.parse(answer.text) as Result;
  } catch {
    throw new Error('the answer is not JSON');
  }
}

function attempt(
  call: OutgoingCall,
  body: string | undefined,
  milliseconds: number,
  mayRetry: boolean,
): Promise<Answer> {
  const { url, method, headers } = call;
  return new Promise((resolve, reject) => {
    const take = (response: IncomingMessage): void => {
      let text = '';
      response
        .setEncoding('utf8')
        .on('data', (chunk: string) => (text += chunk))
        .on('end', () => resolve({ status: response.statusCode ?? 0, headers: response.headers, text }))
        .on('error', reject);
    };
    const request = (/^https:/i.test(url) ? requestHttps : requestHttp)(url, { method, headers }, take);
    const timer = setTimeout(() => request.destroy(new Error('no answer before the timeout')), milliseconds);
    request
      .on('close', () => clearTimeout(timer))
      .on('error', (error: NodeJS.ErrnoException) => {
        // Keycloak may close a kept connection just as it is used again.
        if (mayRetry && request.reusedSocket && error.code === 'ECONNRESET')
          resolve(attempt(call, body, milliseconds, false));
        else reject(error);
      })
      .end(body);
  });
}

/** Carries every call but those of the admin client. fetch would cost half as much as Keycloak's answer. */
export async function send(
  url: string,
  milliseconds: number,
  { method = 'GET', headers, body }: Message = {},
): Promise<Answer> {
  const call: OutgoingCall = { url, method, headers: { ...headers } };
  OUTGOING_CALLS.publish(call);
  const answer = await attempt(call, body, milliseconds, true).catch((error: unknown) => {
    call.end?.();
    throw error;
  });
  call.end?.(answer.status);
  return answer;
}
