import { readBody, type Exchange } from '#lib/http';
import { StsError } from '#lib/trust';

const MAX_FORM_BYTES = 131_072;
const MAX_CONTEXT_BYTES = 5000;

export function queryOf({ request: { url } }: Exchange): string {
  return url.includes('?') ? url.slice(url.indexOf('?')) : '';
}

/** The query and the form of a request. Names match in any letter case. */
export class Parameters {
  private constructor(
    /** As it was sent, because a signature covers that spelling. */
    readonly query: string,
    private readonly pairs: readonly (readonly [string, string])[],
    private readonly form: URLSearchParams,
    readonly isPost: boolean,
  ) {}

  static async of(exchange: Exchange): Promise<Parameters> {
    const [isPost, query] = [exchange.request.method === 'POST', queryOf(exchange)];
    const form = new URLSearchParams(isPost ? (await readBody(exchange.request.raw, MAX_FORM_BYTES)).toString() : '');
    return new Parameters(query, [...new URLSearchParams(query), ...form], form, isPost);
  }

  /** An empty value counts as none. */
  get(name: string): string | undefined {
    return this.one(name, (value) => value !== '');
  }

  /** From the form alone, because a query ends up in logs. */
  posted(name: string): string | undefined {
    return [...this.form.keys()].some((key) => key.toLowerCase() === name.toLowerCase())
      ? this.one(name, () => true)
      : undefined;
  }

  /** A value that goes back to the application unchanged. A browser posts UTF-8, drops U+0000, and makes CRLF of every line end. */
  context(name: string): string | undefined {
    const value = this.one(name, () => true);
    if (Buffer.byteLength(value ?? '') > MAX_CONTEXT_BYTES)
      throw new StsError('TooLarge', `${name} must stay under 5,000 bytes.`);
    if (value?.includes('\0') || /\uFFFD|\r(?!\n)|(?<!\r)\n/.test(value ?? ''))
      throw new StsError(
        'InvalidRequest',
        `${name} is not UTF-8 or has a control character, so a browser could not bring it back unchanged.`,
      );
    return value;
  }

  private one(name: string, counts: (value: string) => boolean): string | undefined {
    const given = this.pairs.filter(([key, value]) => key.toLowerCase() === name.toLowerCase() && counts(value));
    const [value, other] = new Set(given.map(([, each]) => each));
    if (other !== undefined) throw new StsError('InvalidRequest', `The request has two values for ${name}.`);
    return value;
  }
}
