import { html, type Html } from '#lib/http';
import type { Message } from '../protocol.js';

export const SUBMIT = 'document.forms[0].submit()';

/** Programs that read AD FS's page find the form by its name. */
export function formOf({ url, fields = {} }: Message, content?: Html): Html {
  const inputs = Object.entries(fields).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}" />`,
  );
  return html`<form name="hiddenform" method="post" action="${url}">${inputs}${content}</form>`;
}

export const refreshTo = (url: string, seconds: number = 0): Html =>
  html`<meta http-equiv="refresh" content="${seconds}; url=${url}" />`;
