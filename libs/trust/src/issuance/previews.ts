import { Injectable } from '@nestjs/common';
import { findClaim } from '../model/claims.js';
import { InvalidToken, StsError } from '../model/errors.js';
import type { RelyingParty } from '../model/relying-party.js';
import { Live, TrustSettings } from '../model/settings.js';
import type { RequestTrail } from '../model/trail.js';
import { normalizeUserName } from '../model/user-name.js';
import { TokenInspector } from '../tokens/token-inspector.js';
import { Contents } from './contents.js';
import { findParty } from './find-party.js';

export interface Preview {
  readonly user: string;
  readonly party: string;
  readonly refusal?: string;
  readonly subject?: { readonly value: string; readonly format: string; readonly origin: string };
  readonly claims: readonly { readonly type: string; readonly value: string; readonly origin: string }[];
  /** What is left out, and why. */
  readonly note?: string;
}

/** What a user who logged in with a password would get. It checks no password, and signs nothing. */
@Injectable()
export class Previews {
  constructor(
    private readonly settings: TrustSettings,
    private readonly live: Live,
    private readonly inspector: TokenInspector,
    private readonly contents: Contents,
  ) {}

  /** `wanted` is a party's name, or an address. */
  async of(user: string, wanted: string): Promise<Preview> {
    try {
      const { parties } = this.live.current;
      return await this.describe(
        user,
        parties.listed?.find(({ name, enabled }) => name === wanted && enabled) ?? findParty(parties, wanted),
      );
    } catch (error) {
      if (error instanceof InvalidToken)
        return { user, party: wanted, claims: [], refusal: 'No enabled user has that name.' };
      if (!(error instanceof StsError) || error.code === 'Unavailable') throw error;
      const refusal = error.detail === error.message ? error.message : `${error.message} (${error.detail})`;
      return { user, party: wanted, claims: [], refusal };
    }
  }

  private async describe(user: string, party: RelyingParty): Promise<Preview> {
    const principal = await this.inspector.accountNamed(normalizeUserName(user, this.settings.domains));
    const trail: RequestTrail = {
      id: '',
      startedAt: Date.now(),
      path: '',
      source: '',
      operation: 'preview',
      result: 'ok',
    };
    const order = {
      subject: { principal, method: 'password' },
      parties: [party],
      requested: undefined,
      dialect: 'cxf',
      fresh: true,
      trail,
    } as const;
    await this.contents.admit(order);
    const { subject, claims } = await this.contents.describe(party, order);
    const bySetting = (uri: string): string => {
      const { name, source } = findClaim(this.live.current.claims, uri) ?? {};
      return `claims: ${name} (source ${source})`;
    };
    return {
      user: principal.name,
      party: party.name,
      subject: subject.value
        ? {
            value: subject.value,
            format: subject.format,
            origin: subject.origin ?? `nameId (source ${party.nameId.source})`,
          }
        : undefined,
      claims: claims.flatMap(({ uri, values, origins }) =>
        values.map((value, index) => ({ type: uri, value, origin: origins?.[index] ?? bySetting(uri) })),
      ),
      note: trail.cause,
    };
  }
}
