import type { FastifyRequest } from 'fastify';
import { StsError } from '#lib/trust';
import { readBody } from './body.js';

const MAX_FORM_BYTES = 131_072;
const MAX_CONTEXT_BYTES = 5000;

export function queryOf({ url }: FastifyRequest): string {
  return url.includes('?') ? url.slice(url.indexOf('?')) : '';
}

function single(name: string, values: readonly string[]): string | undefined {
  const [value, other] = new Set(values);
  if (other !== undefined)
    throw new StsError('InvalidRequest', `The request has two values for ${name}, which needs exactly one value.`);
  return value;
}

/** The parameters of a query and a form. One that has two values is never guessed at. */
export class Parameters {
  readonly isPost: boolean;
  private readonly form: URLSearchParams;
  private readonly pairs: readonly (readonly [string, string])[];

  constructor(
    /** As it was sent, because a signature covers that spelling. */
    readonly query: string,
    form?: string,
    private readonly ignoresCase: boolean = false,
  ) {
    this.isPost = form !== undefined;
    this.form = new URLSearchParams(form);
    this.pairs = [...new URLSearchParams(query), ...this.form];
  }

  /** As AD FS reads them: names match in any letter case. */
  static async ofBrowser(request: FastifyRequest): Promise<Parameters> {
    const form = request.method === 'POST' ? await readBody(request.raw, MAX_FORM_BYTES) : undefined;
    return new Parameters(queryOf(request), form?.toString(), true);
  }

  /** An empty value counts as none. */
  get(name: string): string | undefined {
    return single(name, this.valuesOf(name).filter(Boolean));
  }

  /** Without the spaces around each. */
  all(name: string): string[] {
    return this.valuesOf(name).map((value) => value.trim());
  }

  /** An empty value is an error. */
  one(name: string): string | undefined {
    const value = single(name, this.all(name));
    if (value === '') throw new StsError('InvalidRequest', `The parameter ${name} needs exactly one value.`);
    return value;
  }

  /** From the form alone, because a query ends up in logs. */
  posted(name: string): string | undefined {
    return [...this.form.keys()].some((key) => this.isNamed(key, name)) ? single(name, this.valuesOf(name)) : undefined;
  }

  /** A value that goes back to the application unchanged. A browser posts UTF-8, drops U+0000, and makes CRLF of every line end. */
  context(name: string): string | undefined {
    const value = single(name, this.valuesOf(name));
    if (Buffer.byteLength(value ?? '') > MAX_CONTEXT_BYTES)
      throw new StsError('TooLarge', `${name} must stay under 5,000 bytes.`);
    if (value?.includes('\0') || /\uFFFD|\r(?!\n)|(?<!\r)\n/.test(value ?? ''))
      throw new StsError(
        'InvalidRequest',
        `${name} is not UTF-8 or has a control character, so a browser could not bring it back unchanged.`,
      );
    return value;
  }

  /** A misspelled appliesTo must not give a token without an audience. */
  allowOnly(...names: string[]): this {
    if (this.pairs.every(([key]) => names.some((name) => this.isNamed(key, name)))) return this;
    throw new StsError('InvalidRequest', `A query parameter is unknown. Accepted: ${names.join(', ') || 'none'}.`);
  }

  private valuesOf(name: string): string[] {
    return this.pairs.flatMap(([key, value]) => (this.isNamed(key, name) ? value : []));
  }

  private isNamed(key: string, name: string): boolean {
    return this.ignoresCase ? key.toLowerCase() === name.toLowerCase() : key === name;
  }
}
