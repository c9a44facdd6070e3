import { html, type Html } from '#lib/http';
import type { Application } from '../applications.js';
import type { Message } from '../protocol.js';
import type { Notice } from '../sign-out/notices.js';
import { OUTCOMES, type Outcome } from '../sign-out/outcomes.js';
import { formOf, refreshTo } from './forms.js';
import type { Page } from './layout.js';

const READING_SECONDS = 8;
// It goes on once every frame has brought an answer, 1.5 s after the last has loaded, or after 8 s at most.
// It also runs in the frames that post a notice.
const GO_ON = `const form=document.forms[0],list=document.getElementById('result');
if(location.protocol=='about:')form.submit();else if(list){
const{step,pause}=list.dataset,next=document.getElementById('next'),start=performance.now();let loaded;
if(step){document.querySelector('h1').textContent='Signing you out';list.hidden=true}
const isBack=frame=>frame.contentDocument?.getElementById('answered');
const timer=pause&&setInterval(()=>{const now=performance.now()-start;if(document.readyState=='complete')loaded??=now;
const isDone=now>8000||now-loaded>1500||loaded&&[...document.querySelectorAll('iframe')].every(isBack);
if(isDone&&now>=pause*1000){clearInterval(timer);step?location.replace(step):form?form.submit():location.replace(next.href)}},50);
if(pause>0)onpointerdown=onkeydown=()=>clearInterval(timer)}`;

const WORDS: Readonly<Record<Outcome, string>> = {
  'signed out': 'signed out',
  asked: 'asked to sign out',
  'not confirmed': 'may still be signed in',
  'not signed out': 'not signed out',
};

export interface ListedApplication {
  readonly application: Application;
  readonly outcome: Outcome;
  /** Signs out of this one alone. */
  readonly signOutUrl?: string;
  /** Whether that leads back to this page. */
  readonly returns: boolean;
}

export interface SignOutView {
  readonly hasEnded: boolean;
  readonly applications: readonly ListedApplication[];
  readonly notices: readonly Notice[];
  /** Where a script goes when the applications have answered. */
  readonly stepUrl?: string;
  readonly retryUrl: string;
  readonly onward?: Message;
}

function noticeOf({ as, ...message }: Notice): Html {
  if (as === 'image') return html`<img src="${message.url}" alt="" class="notice" />`;
  const source = message.fields
    ? html`srcdoc="${`${formOf(message).markup}<script>${GO_ON}</script>`}"`
    : html`src="${message.url}"`;
  return html`<iframe
    ${source}
    ${as !== 'frame' && 'credentialless'}
    title="Signing out"
    class="notice"
    tabindex="-1"
  ></iframe>`;
}

const originsOf = (notices: readonly Notice[]): string[] => notices.map(({ url }) => new URL(url).origin);
const hostOf = ({ url }: { readonly url?: string }): string => (url ? new URL(url).host : '');
export const isLeft = ({ outcome }: ListedApplication): boolean =>
  outcome === 'not confirmed' || outcome === 'not signed out';

/** One line for each host of an application, with the worst of its outcomes. */
function linesOf(listed: readonly ListedApplication[]): Html[] {
  const worstLast = listed.toSorted((left, right) => OUTCOMES.indexOf(left.outcome) - OUTCOMES.indexOf(right.outcome));
  const lines = [...new Map(worstLast.map((it) => [`${it.application.name} ${hostOf(it.application)}`, it])).values()];
  return lines.map((line) => {
    const { application, outcome, signOutUrl, returns } = line;
    const hasNamesake = lines.some((other) => other !== line && other.application.name === application.name);
    const name = hasNamesake ? `${application.name} (${hostOf(application)})` : application.name;
    const url = signOutUrl ?? application.url;
    const link = html`<a href="${url}" ${!returns && html`target="_blank"`}
      >${signOutUrl ? `Sign out of ${name}` : `Open ${name}, and sign out there`}</a
    >`;
    return html`<li><b>${name}</b>: ${WORDS[outcome]}. ${isLeft(line) && url && link}</li>`;
  });
}

function titleOf({ hasEnded, applications }: SignOutView): string {
  if (!hasEnded) return 'You may not be signed out everywhere';
  return applications.some(isLeft) ? 'You are signed out here, but maybe not everywhere' : 'You are signed out';
}

function nextSteps({ hasEnded, retryUrl, onward, applications }: SignOutView, ownUrl: string): Html {
  const label = onward && (onward.url.startsWith(ownUrl) ? 'Sign in' : `Go on to ${new URL(onward.url).host}`);
  const again = applications.findLast(({ application }) => application.url)?.application;
  return html`${!hasEnded && html`<p><a class="action" href="${retryUrl}">Try again</a></p>`}
  ${onward?.fields ? formOf(onward, html`<button>${label}</button>`) : onward && html`<p><a id="next" class="action" href="${onward.url}">${label}</a></p>`}
  ${!onward && again && html`<p><a href="${again.url}">Go to ${again.name}</a></p>`}`;
}

/** WS-Federation 1.2 §13.2.4. The browser goes on by itself, and leaves time to read what is not signed out. */
export function signOutPage(view: SignOutView, ownUrl: string): Page {
  const { hasEnded, applications, notices, stepUrl, onward } = view;
  // The user will see the application that the browser returns to.
  const isNext = ({ application }: ListedApplication): boolean => hostOf(application) === hostOf(onward ?? {});
  const mustRead = applications.some((it) => isLeft(it) && !isNext(it));
  const pause = hasEnded && onward ? (mustRead ? READING_SECONDS : 0) : undefined;
  const isComplete = hasEnded && !applications.some(isLeft);
  const content = html`<div id="result" data-step="${stepUrl}" data-pause="${stepUrl ? 0 : pause}">
      <ul>
        <li>
          <b>Your login</b>:
          ${hasEnded ? 'signed out here.' : 'may still be signed in, because a server did not answer.'}
        </li>
        ${linesOf(applications)}
      </ul>
      ${applications.length === 0 && html`<p>No application is known to be open in this browser, so none was told.</p>`}
      <p>If you logged in on the page of another organization, sign out there too.</p>
      <p>
        ${isComplete ? 'To be sure that every application has forgotten you, close the browser.' : 'Close the browser to finish signing out.'}
      </p>
      ${Boolean(pause) && html`<p>This page goes on in ${pause} seconds, unless you click on it.</p>`}
      ${nextSteps(view, ownUrl)}
    </div>
    ${notices.map(noticeOf)}`;
  const head =
    pause !== undefined && onward && !onward.fields && html`<noscript>${refreshTo(onward.url, pause)}</noscript>`;
  return { title: titleOf(view), content, head, script: GO_ON, sources: originsOf(notices) };
}

/** It shows nothing of the user and has no controls, so any site may frame it. */
export function framedPage(notices: readonly Notice[]): Page {
  const content = html`<p id="answered">You can close this page.</p>
    ${notices.map(noticeOf)}`;
  return { title: 'Signing out', content, script: GO_ON, sources: originsOf(notices), ancestor: '*' };
}
