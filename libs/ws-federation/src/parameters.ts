import { readBody, type Exchange } from '#lib/http';
import { excerpt, StsError } from '#lib/trust';

const MAX_FORM_BYTES = 65_536;
const NAMES = [
  'wa',
  'wtrealm',
  'wreply',
  'wctx',
  'wfresh',
  'wauth',
  'whr',
  'login_hint',
  'username',
  'state',
  'sts-home',
] as const;

/** WS-Federation 1.2 §13.2. The others, such as wct and wreq, cannot weaken what a party gets, and are ignored. */
export type Parameters = Partial<Record<(typeof NAMES)[number], string>>;

export function queryOf({ request: { url } }: Exchange): string {
  return url.includes('?') ? url.slice(url.indexOf('?')) : '';
}

export async function readParameters(exchange: Exchange): Promise<Parameters> {
  const { request } = exchange;
  const form = request.method === 'POST' ? (await readBody(request.raw, MAX_FORM_BYTES)).toString() : '';
  const parameters: Parameters = {};
  for (const [given, value] of [...new URLSearchParams(queryOf(exchange)), ...new URLSearchParams(form)]) {
    const name = NAMES.find((known) => known === given.toLowerCase());
    if (!name || (value === '' && name !== 'wctx')) continue;
    if ((parameters[name] ?? value) !== value)
      throw new StsError('InvalidRequest', `The request has two values for ${name}.`);
    parameters[name] = value;
  }
  return parameters;
}

export function freshnessSecondsOf({ wfresh }: Parameters): number | undefined {
  if (wfresh === undefined) return undefined;
  if (!/^\d{1,7}$/.test(wfresh))
    throw new StsError('InvalidRequest', `wfresh must be whole minutes, not "${excerpt(wfresh, 40)}".`);
  return Number(wfresh) * 60;
}

/** A browser posts UTF-8, drops U+0000, and makes CRLF of every line end. */
export function contextOf({ wctx }: Parameters): string | undefined {
  if (wctx?.includes('\0') || /\uFFFD|\r(?!\n)|(?<!\r)\n/.test(wctx ?? ''))
    throw new StsError(
      'InvalidRequest',
      'wctx is not UTF-8 or has a control character, so a browser could not bring it back unchanged.',
    );
  return wctx;
}
