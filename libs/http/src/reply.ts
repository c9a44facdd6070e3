import type { FastifyReply } from 'fastify';

type HeaderValue = string | number | readonly string[];

/** What a request is to get. Nothing of it leaves until the request's audit record is written. */
export class Reply {
  statusCode = 200;
  private readonly fields: [name: string, value: HeaderValue][] = [];
  private body: string | object | undefined | void;
  private hangsUp = false;

  code(status: number): this {
    this.statusCode = status;
    return this;
  }

  /** A later value replaces an earlier one, but for Set-Cookie. */
  header(name: string, value: HeaderValue): this {
    this.fields.push([name, value]);
    return this;
  }

  headers(fields: Readonly<Record<string, HeaderValue>>): this {
    this.fields.push(...Object.entries(fields));
    return this;
  }

  type(contentType: string): this {
    return this.header('content-type', contentType);
  }

  /** An object goes as JSON. */
  send(body: string | object | void): void {
    this.body = body;
  }

  redirect(url: string, status: number): void {
    this.code(status).header('location', url);
  }

  hangUp(): void {
    this.hangsUp = true;
  }

  writeTo(target: FastifyReply): void {
    if (this.hangsUp) return void target.hijack().raw.destroy();
    for (const [name, value] of this.fields) target.header(name, value);
    void target.code(this.statusCode).send(this.body);
  }
}
