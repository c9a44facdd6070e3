import { Injectable } from '@nestjs/common';
import { html } from '#lib/http';
import {
  CurrentSettings,
  IDP_INITIATED_PATHS,
  noteCause,
  Previews,
  toStsError,
  TrustSettings,
  type Caller,
} from '#lib/trust';
import { applicationOf } from '../applications.js';
import type { Delivery, Destination, Protocol, SignInRequest } from '../protocol.js';

/** The page of the applications that a user may open. */
@Injectable()
export class ApplicationList implements Protocol {
  constructor(
    private readonly settings: TrustSettings,
    private readonly reloadable: CurrentSettings,
    private readonly previews: Previews,
  ) {}

  destinationOf(): Destination {
    return {};
  }

  async deliver(_: SignInRequest, caller: Caller): Promise<Delivery> {
    const links: { readonly name: string; readonly url: string }[] = [];
    let isComplete = true;
    for (const party of this.reloadable.current.parties.listed ?? []) {
      const { address, enabled, saml, replyUrls } = party;
      const endpoint = saml?.consumers[0]?.url ?? replyUrls?.[0];
      if (address === undefined || endpoint === undefined || enabled === false) continue;
      const url = `${this.settings.publicUrl}${IDP_INITIATED_PATHS[0]}?${new URLSearchParams({ loginToRp: address })}`;
      try {
        if (await this.previews.admits(party, caller)) links.push({ name: applicationOf(party, endpoint).name, url });
      } catch (error) {
        noteCause(caller.audit, `applications may be missing: ${toStsError(error).detail}`);
        isComplete = false;
      }
    }
    links.sort((left, right) => left.name.localeCompare(right.name));
    const items = links.map(({ name, url }) => html`<li><a href="${url}">${name}</a></li>`);
    const content = html`${
      items.length > 0 &&
      html`<ul>
        ${items}
      </ul>`
    }
    ${!isComplete && html`<p>Some applications cannot be shown right now. Reload this page in a few minutes.</p>`}
    ${isComplete && items.length === 0 && html`<p>No application is open to you. Ask your help desk for access.</p>`}`;
    return { page: { title: 'Your applications', content } };
  }
}
