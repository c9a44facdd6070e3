import { Injectable } from '@nestjs/common';
import { html, httpStatusOf, type Html } from '#lib/http';
import { CurrentSettings, SecondFactorNeeded, SIGN_IN_PATHS, TrustSettings, type StsError } from '#lib/trust';
import { sendPage, type Page } from './layout.js';
import type { Message, Notice } from './protocol.js';
import type { Visit } from './visit.js';

// nginx reads 4 kB of a reply's headers by default.
const MAX_LOCATION_LENGTH = 2500;
const SUBMIT = 'document.forms[0].submit()';
// It also runs in the frames that post a notice. An application that does not answer holds nobody up for long.
const GO_ON = `const f=document.forms[0],a=document.getElementById('next');let gone;const go=()=>{gone||(f?f.submit():a&&a.click());gone=1};if(location.protocol=='about:')go();else{f&&addEventListener('load',go);setTimeout(go,5000)}`;

/** Programs that read AD FS's page find the form by its name. */
function formOf({ url, fields = {} }: Message, content?: Html): Html {
  const inputs = Object.entries(fields).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}" />`,
  );
  return html`<form name="hiddenform" method="post" action="${url}">${inputs}${content}</form>`;
}

function noticeOf(notice: Notice): Html {
  if (notice.as === 'image') return html`<img src="${notice.url}" alt="" class="notice" />`;
  const source = notice.fields
    ? html`srcdoc="${`${formOf(notice).markup}<script>${GO_ON}</script>`}"`
    : html`src="${notice.url}"`;
  return html`<iframe ${source} title="Signing out" class="notice" tabindex="-1"></iframe>`;
}

/** A title, and what to do next. The exact cause is in the log. */
function adviceFor(error: StsError, { application, audit }: Visit): [title: string, advice: string] {
  const name = application?.name ?? 'the application';
  if (httpStatusOf(error) >= 500) return ['Signing in is not possible right now', 'Please try again in a few minutes.'];
  if (audit.operation === 'sign-out') return ['You are not signed out yet', 'Use the link below to sign out.'];
  if (error instanceof SecondFactorNeeded)
    return [
      `A stronger sign-in is needed for ${name}`,
      'Set up a second step for your account, such as a code from your phone, and try again.',
    ];
  if (audit.user !== undefined && (error.code === 'Forbidden' || error.code === 'RequestFailed'))
    return [`You have no access to ${name}`, 'Ask your help desk for access, or sign out and use another account.'];
  if (httpStatusOf(error) === 401)
    return [
      `The sign-in to ${name} was not finished`,
      'It may have taken too long, or cookies may be blocked. Please start again.',
    ];
  return [
    'This sign-in link does not work',
    'Open the application and sign in from there. If that leads here again, tell your help desk.',
  ];
}

/** The pages that users see. */
@Injectable()
export class Pages {
  private readonly signOutUrl: string;

  constructor(
    { publicUrl }: TrustSettings,
    private readonly reloadable: CurrentSettings,
  ) {
    this.signOutUrl = `${publicUrl}${SIGN_IN_PATHS[0]}?wa=wsignout1.0`;
  }

  /** By a redirect if that is short enough, and else by a form that posts itself. */
  sendOn(visit: Visit, message: Message): void {
    if (!message.fields && message.url.length <= MAX_LOCATION_LENGTH)
      return void visit.reply.redirect(message.url, 302);
    const { origin, pathname, searchParams } = new URL(message.url);
    const posted = message.fields ? message : { url: origin + pathname, fields: Object.fromEntries(searchParams) };
    const { application, audit } = visit;
    const title = audit.operation === 'sign-out' ? 'Signing out' : `Going to ${application?.name ?? 'the application'}`;
    const content = html`${this.userOf(visit)}${formOf(posted, html`<button>Continue</button>`)}`;
    this.send(visit, { title, content, script: SUBMIT });
  }

  /** WS-Federation 1.2 §13.2.4. A browser follows the refresh once the notices have loaded. */
  sendSignedOut(visit: Visit, notices: readonly Notice[], next: Message | undefined): void {
    const isComplete = visit.audit.result === 'ok';
    const onward = isComplete ? next : undefined;
    const label = onward && `Go on to ${new URL(onward.url).host}`;
    const content = html`<p>
        ${isComplete ? 'To be sure that every application has forgotten you, close the browser.' : 'Close the browser to finish signing out.'}
      </p>
      ${onward?.fields ? formOf(onward, html`<button>${label}</button>`) : onward && html`<p><a id="next" class="action" href="${onward.url}">${label}</a></p>`}
      ${notices.map(noticeOf)}`;
    this.send(visit, {
      title: isComplete ? 'You are signed out' : 'You may not be signed out everywhere',
      content,
      head: onward && !onward.fields && html`<meta http-equiv="refresh" content="0; url=${onward.url}" />`,
      script: GO_ON,
      sources: notices.map(({ url }) => new URL(url).origin),
    });
  }

  /** It shows nothing of the user and has no controls, so any site may frame it. */
  sendInFrame({ reply }: Visit, notices: readonly Notice[]): void {
    const sources = notices.map(({ url }) => new URL(url).origin);
    const content = html`${notices.map(noticeOf)}`;
    sendPage(reply, {}, { title: 'You are signed out', content, script: GO_ON, sources, ancestor: '*' });
  }

  sendError(visit: Visit, error: StsError): void {
    const { reply, audit, application, retryUrl } = visit;
    const status = httpStatusOf(error);
    if (status === 503) reply.header('retry-after', error.retryAfterSeconds);
    const [title, advice] = adviceFor(error, visit);
    const content = html`<p>${advice}</p>
      <p>
        ${retryUrl && html`<a class="action" href="${retryUrl}">Try again</a>`}
        ${application && html`<a href="${application.url.origin}/" target="_top">Go to ${application.name}</a>`}
      </p>
      ${this.userOf(visit) ?? html`<p><a href="${this.signOutUrl}" target="_top">Sign out</a></p>`}
      <p>If you ask for help, give this reference: <code>${audit.id}</code></p>`;
    // A 401 would need a challenge, and there is none that a browser could answer.
    this.send(visit, { status: status === 401 ? 403 : status, title, content });
  }

  private userOf({ audit: { user } }: Visit): Html | undefined {
    return user === undefined
      ? undefined
      : html`<p>You are signed in as <b>${user}</b>. <a href="${this.signOutUrl}" target="_top">Sign out</a></p>`;
  }

  private send({ reply, application }: Visit, page: Page): void {
    sendPage(reply, this.reloadable.current.branding, { ...page, ancestor: application?.url.origin });
  }
}
