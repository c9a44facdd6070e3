import { hash } from 'node:crypto';
import type { FastifyReply } from 'fastify';
import { Html, html, httpStatusOf } from '#lib/http';
import type { StsError } from '#lib/trust';

const STYLE =
  ':root{color-scheme:light dark}body{font:1rem/1.5 system-ui,sans-serif;max-width:36rem;margin:4rem auto;padding:0 1rem}button{font:inherit;padding:.4rem 1.2rem}';
const SCRIPT = 'document.forms[0].submit()';

const byHash = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;
const POLICY = `default-src 'none'; style-src ${byHash(STYLE)}; base-uri 'none'; frame-ancestors 'none'`;

interface Page {
  readonly title: string;
  readonly content: Html;
  readonly head?: Html;
  /** What its content security policy says besides. */
  readonly policy: string;
}

function send(reply: FastifyReply, status: number, { title, content, head, policy }: Page): void {
  const page = html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}</title>
        ${new Html(`<style>${STYLE}</style>`)}${head}
      </head>
      <body>
        <main>
          <h1>${title}</h1>
          ${content}
        </main>
      </body>
    </html>`;
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': `${POLICY}; ${policy}`,
    'x-content-type-options': 'nosniff',
    // The address of this page holds a code. With no-referrer, the party would see the Origin "null".
    'referrer-policy': 'strict-origin',
  };
  void reply.code(status).headers(headers).send(page.markup);
}

/** It has no form-action: browsers apply that to the party's own redirects, too. */
export function sendToken(reply: FastifyReply, to: URL, wresult: string, wctx: string | undefined): void {
  const field = (name: string, value: string): Html => html`<input type="hidden" name="${name}" value="${value}" />`;
  const content = html`<form method="post" action="${to.href}">
      ${field('wa', 'wsignin1.0')}${field('wresult', wresult)}${wctx !== undefined && field('wctx', wctx)}
      <p>You are signed in. Go on to ${to.host}.</p>
      <button>Continue</button>
    </form>
    ${new Html(`<script>${SCRIPT}</script>`)}`;
  send(reply, 200, { title: 'Signing in', content, policy: `script-src ${byHash(SCRIPT)}` });
}

/** WS-Federation 1.2 §13.2.4. A browser follows the refresh once the images have loaded. */
export function sendSignedOut(reply: FastifyReply, parties: readonly URL[], next: URL | undefined): void {
  const cleanUps = parties.map(
    ({ href, search }) => `${href.replace(/\?$/, '')}${search ? '&' : '?'}wa=wsignoutcleanup1.0`,
  );
  const sources = [...new Set(parties.map(({ origin }) => origin))].join(' ') || "'none'";
  const content = html`<p>To be sure that every application has forgotten you, close the browser.</p>
    ${next && html`<p><a href="${next.href}">Go on to ${next.host}</a></p>`}
    ${cleanUps.map((url) => html`<img src="${url}" alt="" width="1" height="1" />`)}`;
  const head = next && html`<meta http-equiv="refresh" content="0; url=${next.href}" />`;
  send(reply, 200, { title: 'You are signed out', content, head, policy: `img-src ${sources}; form-action 'none'` });
}

/** `signOutUrl` is given when a sign-out has failed. */
export function sendError(reply: FastifyReply, error: StsError, requestId: string, signOutUrl?: string): void {
  const status = httpStatusOf(error);
  if (status === 503) reply.header('retry-after', error.retryAfterSeconds);
  const content = html`<p>${error.message}</p>
    ${signOutUrl && html`<p><a href="${signOutUrl}">Sign out</a></p>`}
    <p>Your administrator can find the cause under this request id: <code>${requestId}</code></p>`;
  // A 401 would need a challenge, and there is none that a browser could answer.
  send(reply, status === 401 ? 403 : status, {
    title: signOutUrl ? 'You are not signed out' : 'The sign-in failed',
    content,
    policy: "form-action 'none'",
  });
}
