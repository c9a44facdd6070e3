import { hash } from 'node:crypto';
import { Html, html, type Reply } from '#lib/http';
import type { Branding } from '#lib/trust';

const DEFAULT_COLOR = '#0b5cad';

export interface Page {
  readonly status?: number;
  readonly title: string;
  readonly content: Html;
  readonly head?: Html | false;
  readonly script?: string;
  /** The origins that it loads images and frames from. */
  readonly sources?: readonly string[];
  /** Who may show it in a frame. */
  readonly ancestor?: string;
}

const byHash = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;

function textColorOn(color: string): string {
  const digits = color.length === 4 ? color.replace(/\w/g, '$&$&') : color;
  const [red = 0, green = 0, blue = 0] = Buffer.from(digits.slice(1), 'hex');
  return 0.299 * red + 0.587 * green + 0.114 * blue > 150 ? '#000' : '#fff';
}

function styleOf(color: string): string {
  return `body{font:1rem/1.5 system-ui,sans-serif;color:#1b1f24;background:#fff;margin:0;border-top:.4rem solid ${color};overflow-wrap:anywhere}
header,main,footer{max-width:34rem;margin:2rem auto;padding:0 1.25rem}header{display:flex;gap:1rem;align-items:center;font-weight:600}
header img{max-height:3rem;max-width:12rem}h1{font-size:1.5rem;line-height:1.25}footer{font-size:.875rem;color:#505863}
a,button{display:inline-block}li{margin:.4rem 0}p>a{margin-right:.75rem}button,.action{font:inherit;padding:.6rem 1.25rem;margin:0 .75rem .5rem 0;border:0;border-radius:.3rem;text-decoration:none;background:${color};color:${textColorOn(color)}}
.notice{position:absolute;width:1px;height:1px;border:0;opacity:0}`;
}

/** It has no form-action: browsers apply that to the application's own redirects, too. */
function policyOf({ script, sources = [], ancestor = "'none'" }: Page, style: string, hasLogo: boolean): string {
  const listed = [...new Set(sources)].join(' ');
  const origins = listed.length < 800 ? listed : 'https: http:';
  return [
    `default-src 'none'; style-src ${byHash(style)}; base-uri 'none'; frame-ancestors ${ancestor}`,
    (hasLogo || origins) && `img-src data: ${origins}`.trim(),
    origins && `frame-src 'self' ${origins}`,
    script && `script-src ${byHash(script)}`,
  ]
    .filter(Boolean)
    .join('; ');
}

export function sendPage(reply: Reply, { name, logo, color, supportUrl }: Branding, page: Page): void {
  const { status = 200, title, content, head, script } = page;
  const style = styleOf(color ?? DEFAULT_COLOR);
  const document = html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}${name && ` - ${name}`}</title>
        ${new Html(`<style>${style}</style>`)}${head}
      </head>
      <body>
        <header>${logo && html`<img alt="" src="${logo}" />`}${name}</header>
        <main>
          <h1>${title}</h1>
          ${content}
        </main>
        <footer>${supportUrl && html`<a href="${supportUrl}" target="_top">Get help</a>`}</footer>
        ${script && new Html(`<script>${script}</script>`)}
      </body>
    </html>`;
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policyOf(page, style, logo !== undefined),
    'x-content-type-options': 'nosniff',
    // The URL of this page holds a code. With no-referrer, the party would see the Origin "null".
    'referrer-policy': 'strict-origin',
  };
  reply.code(status).headers(headers).send(document.markup);
}
