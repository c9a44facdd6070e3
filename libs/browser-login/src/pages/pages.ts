import { Injectable } from '@nestjs/common';
import { html, httpStatusOf, queryOf, type Html } from '#lib/http';
import { CurrentSettings, IDP_INITIATED_PATHS, signsBrowsersIn, TrustSettings, type StsError } from '#lib/trust';
import type { Message } from '../protocol.js';
import type { Notice } from '../sign-out/notices.js';
import { restartUrl, signOutUrl, type Visit } from '../visit.js';
import { formOf, refreshTo, SUBMIT } from './forms.js';
import { sendPage, type Page } from './layout.js';
import { adviceFor, type Advice } from './refusals.js';
import { framedPage, signOutPage, type SignOutView } from './sign-out-page.js';

// nginx reads 4 kB of a reply's headers by default.
const MAX_LOCATION_LENGTH = 2500;

/** The pages that users see. */
@Injectable()
export class Pages {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
  ) {}

  /** By a redirect if that is short enough, and else by a page. */
  sendOn(visit: Visit, message: Message): void {
    if (!message.fields && message.url.length <= MAX_LOCATION_LENGTH) visit.reply.redirect(message.url, 302);
    else this.sendByPage(visit, message);
  }

  /** A page that goes on by itself. A browser follows only 20 redirects in a row. */
  sendByPage(visit: Visit, message: Message): void {
    const { application, audit } = visit;
    const title = audit.operation === 'sign-out' ? 'Signing out' : `Going to ${application?.name ?? 'the application'}`;
    const { url, fields } = message;
    const { origin, pathname, searchParams } = new URL(url);
    // A signature in a query holds only there.
    if (!fields && (url.length <= MAX_LOCATION_LENGTH || searchParams.has('Signature')))
      return this.send(visit, {
        title,
        head: refreshTo(url),
        content: html`<a class="action" href="${url}">Continue</a>`,
      });
    const posted = fields ? message : { url: origin + pathname, fields: Object.fromEntries(searchParams) };
    const content = html`${this.userOf(visit)}${formOf(posted, html`<button>Continue</button>`)}`;
    this.send(visit, { title, content, script: SUBMIT });
  }

  sendSignedIn(visit: Visit, page: Page): void {
    this.send(visit, { ...page, content: html`${page.content}${this.userOf(visit)}` });
  }

  sendSignedOut(visit: Visit, view: SignOutView): void {
    sendPage(visit.reply, this.reloadable.current.branding, signOutPage(view, visit.callbackUrl));
  }

  sendInFrame({ reply }: Visit, notices: readonly Notice[]): void {
    sendPage(reply, {}, framedPage(notices));
  }

  async sendError(visit: Visit, error: StsError): Promise<void> {
    const status = httpStatusOf(error);
    if (status === 503) visit.reply.header('retry-after', error.retryAfterSeconds);
    const advice = adviceFor(error, visit);
    const content = html`<p>${advice.text}</p>
      <p>${await this.nextSteps(visit, advice)}</p>
      ${this.userOf(visit, visit.state) ?? html`<p><a href="${signOutUrl(visit)}" target="_top">Sign out</a></p>`}
      <p>If you ask for help, give this reference: <code>${visit.audit.id}</code></p>`;
    // A 401 would need a challenge, and there is none that a browser could answer.
    this.send(visit, { status: status === 401 ? 403 : status, title: advice.title, content });
  }

  private async nextSteps(visit: Visit, { next }: Advice): Promise<Html[]> {
    const { application, state, request } = visit;
    const { publicUrl, idpInitiatedSignIn } = this.settings;
    const sameUrl = next === 'retry' && request.method === 'GET' ? queryOf(visit.request) : undefined;
    const retryUrl = state ? restartUrl(visit, state) : sameUrl;
    const hasList = idpInitiatedSignIn && signsBrowsersIn(this.reloadable.current.parties);
    const links: [label: string, url: string | false | undefined, target?: string][] = [
      ['Set up a second step', next === 'second factor' && (await this.credentialsUrl(visit)), '_blank'],
      ['Try again', next !== 'application' && retryUrl, '_self'],
      [`Go to ${application?.name}`, !(application?.isConsole && next === 'other account') && application?.url],
      ['Show your applications', hasList && publicUrl + IDP_INITIATED_PATHS[0]],
    ];
    return links
      .filter(([, url]) => url)
      .map(
        ([label, url, target = '_top'], index) =>
          html`<a ${index === 0 && html`class="action"`} href="${url}" target="${target}">${label}</a> `,
      );
  }

  private async credentialsUrl(visit: Visit): Promise<string | undefined> {
    try {
      return await visit.keycloak().credentialsUrl();
    } catch {
      return undefined;
    }
  }

  private userOf(visit: Visit, state?: string): Html | undefined {
    const link = html`<a href="${signOutUrl(visit, state)}" target="_top"
      >${state ? 'Sign out and use another account' : 'Sign out'}</a
    >`;
    return visit.user === undefined ? undefined : html`<p>You are signed in as <b>${visit.user}</b>. ${link}</p>`;
  }

  /** An application may show its sign-in in a frame of its own origin. */
  private send({ reply, application }: Visit, page: Page): void {
    const ancestor = application?.url && !application.isConsole ? new URL(application.url).origin : undefined;
    sendPage(reply, this.reloadable.current.branding, { ...page, ancestor });
  }
}
