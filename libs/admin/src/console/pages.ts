import { hostname } from 'node:os';
import type { AdminSettings } from '../admin-settings.js';
import type { CertificateInUse } from '../certificates.js';
import type { PartyUse } from '../party-use.js';
import type { CheckResult } from '../readiness.js';
import type { MinuteCount, RecentRequest } from '../recent-requests.js';
import { html, table, type Html } from '#lib/http';
import { plot } from './plot.js';
import type { Admission } from './console-sign-in.js';

const DAY = 86_400_000;
const WARN_DAYS = 30;
const SHOWN_PARTIES = 200;

export interface Overview {
  /** The console's own path. */
  readonly base: string;
  readonly session: Admission;
  readonly notice?: string;
  readonly search: string;
  readonly checks: readonly CheckResult[];
  readonly certificates: readonly CertificateInUse[];
  readonly minutes: readonly MinuteCount[];
  readonly requests: readonly RecentRequest[];
  readonly addresses: AdminSettings['addresses'];
  readonly problems: readonly string[];
  readonly version: string;
  /** Absent: none are listed. */
  readonly parties?: Awaited<ReturnType<PartyUse['list']>>;
}

export function page(base: string, header: Html | false, content: Html): string {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>keycloak-sts</title>
        <link rel="icon" href="data:," />
        <link rel="stylesheet" href="${base}/console.css" />
      </head>
      <body>
        <header>
          <h1>keycloak-sts</h1>
          ${header}
        </header>
        <main>${content}</main>
      </body>
    </html>`.markup;
}

export function card(title: string, content: Html, width: 'wide' | 'half' = 'half'): Html {
  return html`<section class="${width}">
    <h2>${title}</h2>
    ${content}
  </section>`;
}

const verdict = (ok: boolean, text: string): Html => html`<span class="${ok ? 'good' : 'bad'}">${text}</span>`;

function expiry(expires: string): Html {
  const days = Math.floor((Date.parse(expires) - Date.now()) / DAY);
  return html`<time>${expires.slice(0, 10)}</time>
    <span class="${days < 0 ? 'bad' : days < WARN_DAYS ? 'warn' : 'soft'}"
      >${days < 0 ? 'expired' : `in ${days} days`}</span
    >`;
}

function requestsCard({ base, search, requests }: Overview): Html {
  const rows = requests.map(
    ({ time, requestId, operation, user, subject, result, cause, audience, tokenId, source, path }) => [
      html`<time>${time.slice(11, 19)}</time>`,
      html`<code>${requestId}</code>`,
      html`${operation}<br /><code class="soft">${path}</code>`,
      source,
      subject ? `${user} for ${subject}` : user,
      verdict(result === 'ok', result),
      html`${cause ?? audience}${search !== '' && tokenId && html` <code>${tokenId}</code>`}`,
    ],
  );
  return html`<form method="get" action="${base}">
      <input
        name="search"
        value="${search}"
        aria-label="Request id or user"
        placeholder="The request id from the fault, or a user name"
      /><button>Search</button>
    </form>
    ${rows.length > 0 ? table(['UTC', 'Request', 'Operation', 'Client IP', 'User', 'Result', 'Cause or audience'], rows) : html`<p class="soft">No such request is remembered.</p>`}`;
}

function partiesCard(base: string, listed: Overview['parties']): Html {
  const link = html`<p><a href="${base}/preview">Preview a user's claims</a></p>`;
  if (!listed)
    return html`<p class="warn">None are listed, so a token is issued for any audience.</p>
      ${link}`;
  const rows = listed
    .slice(0, SHOWN_PARTIES)
    .map(({ party: { name, enabled, tokenType = 'as asked', encrypt, requireRole = 'any', lifetimeSeconds }, at }) => [
      html`<code>${name}</code> ${enabled === false && verdict(false, 'closed')}`,
      encrypt ? `${tokenType}, encrypted` : tokenType,
      requireRole,
      `${lifetimeSeconds} s`,
      typeof at === 'number'
        ? html`<time>${new Date(at).toISOString().slice(0, 16).replace('T', ' ')}</time>`
        : (at ?? 'not seen'),
    ]);
  const more = listed.length > rows.length && html`<p class="soft">And ${listed.length - rows.length} more.</p>`;
  return html`${table(['Party', 'Token', 'Role', 'Lifetime', 'Last used (UTC)'], rows)}${more}${link}`;
}

function problemsCard(problems: readonly string[]): Html {
  const more = problems.length - SHOWN_PARTIES;
  return html`${problems.slice(0, SHOWN_PARTIES).map((problem) => html`<p>${problem}</p>`)}
  ${more > 0 && html`<p class="soft">And ${more} more. doctor lists all.</p>`}`;
}

export function overviewPage(view: Overview): string {
  const { base, session, notice, checks, certificates, minutes, addresses, parties, problems, version } = view;
  const action = (name: string, label: string, field?: string): Html =>
    html`<form method="post" action="${base}/actions/${name}">
      <input
        type="hidden"
        name="csrf"
        value="${session.csrf}"
      />${field && html`<input name="value" required aria-label="${field}" placeholder="${field}" />`}<button>
        ${label}
      </button>
    </form>`;
  const isReady = checks.every(({ ok }) => ok);
  const actions = [
    action('cancel', 'Cancel the token', 'Token id'),
    action('end-tokens', "End the user's tokens", 'User name'),
    action('clear-cache', 'Clear the login cache'),
  ];
  return page(
    base,
    html`${verdict(isReady, isReady ? 'Ready' : 'Not ready')}
      <span class="soft">Version ${version} on ${hostname()}, process ${process.pid}</span>
      ${notice && html`<span role="status">${notice}</span>`} ${action('sign-out', `Sign out ${session.user.name}`)}`,
    html`${[
      problems.length > 0 && card('Settings that cannot be used', problemsCard(problems), 'wide'),
      card(
        'State',
        table(
          ['Check', 'State', 'Detail'],
          checks.map(({ name, ok, detail }) => [name, verdict(ok, ok ? 'up' : 'down'), detail]),
        ),
      ),
      card('Requests a minute', plot(minutes)),
      card('Why did this request fail?', requestsCard(view), 'wide'),
      card('Relying parties', partiesCard(base, parties), 'wide'),
      card(
        'Certificates',
        table(
          ['Use', 'Subject and SHA-1 thumbprint', 'Expires'],
          certificates.map(({ use, subject, thumbprint, expires }) => [
            use,
            html`${subject}<br /><code class="soft">${thumbprint}</code>`,
            expiry(expires),
          ]),
        ),
      ),
      card('Revoke', html`${actions}`),
      card(
        'URLs for clients',
        table(
          ['For', 'URL'],
          addresses.map(({ purpose, url }) => [purpose, html`<code>${url}</code>`]),
        ),
        'wide',
      ),
    ]}`,
  );
}

export function messagePage(
  base: string,
  message: string,
  link: { readonly text: string; readonly url: string },
): string {
  return page(
    base,
    false,
    html`<section>
      <p>${message}</p>
      <a href="${link.url}">${link.text}</a>
    </section>`,
  );
}
