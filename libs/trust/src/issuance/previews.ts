import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import { findClaim } from '../model/claims.js';
import { CXF } from '../model/dialect.js';
import { InvalidToken, StsError } from '../model/errors.js';
import type { Caller, Identity } from '../model/identity.js';
import type { RelyingParty } from '../model/relying-party.js';
import type { Provenance } from '../model/provenance.js';
import { CurrentSettings } from '../model/settings.js';
import type { AuditRecord } from '../model/audit-record.js';
import { SecondFactorNeeded } from '../claims/authorization.js';
import { ClaimsResolver } from '../claims/claims-resolver.js';
import { findParty } from './find-party.js';

export interface PreviewValue {
  readonly value: string;
  /** The rule or the setting that gave it. */
  readonly origin: string;
  readonly provenance: Provenance['kind'];
  readonly reason?: string;
}

function previewValue(value: string, origin: string, { kind, reason }: Provenance): PreviewValue {
  return { value, origin, provenance: kind, reason: reason || undefined };
}

export interface Preview {
  readonly user: string;
  readonly party: string;
  readonly refusal?: string;
  readonly subject?: PreviewValue & { readonly format: string };
  readonly claims: readonly (PreviewValue & { readonly type: string })[];
  /** What is left out, and why. */
  readonly note?: string;
}

/** What a user who logged in with a password would get. It checks no password, and signs nothing. */
@Injectable()
export class Previews {
  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly accounts: Accounts,
    private readonly resolver: ClaimsResolver,
  ) {}

  /** `wanted` is a party's name, or an address. */
  async of(user: string, wanted: string): Promise<Preview> {
    try {
      const { parties } = this.reloadable.current;
      return await this.describe(
        user,
        parties.listed?.find(({ name, enabled }) => name === wanted && enabled) ?? findParty(parties, wanted),
      );
    } catch (error) {
      if (error instanceof InvalidToken) return { user, party: wanted, claims: [], refusal: error.detail };
      if (!(error instanceof StsError) || error.code === 'Unavailable') throw error;
      const refusal = error.detail === error.message ? error.message : `${error.message} (${error.detail})`;
      return { user, party: wanted, claims: [], refusal };
    }
  }

  /** Whether the party admits this login, if need be after a second factor. Throws if that cannot be told now. */
  async admits(party: RelyingParty, { audit, ...login }: Caller): Promise<boolean> {
    const request = {
      parties: [party],
      addresses: [],
      requested: undefined,
      dialect: CXF,
      fresh: false,
      audit: { ...audit },
    };
    const admit = (subject: Identity): Promise<void> => this.resolver.admit({ ...request, subject });
    try {
      await admit(login).catch((error: unknown) =>
        error instanceof SecondFactorNeeded ? admit({ ...login, method: 'multifactor' }) : Promise.reject(error),
      );
      return true;
    } catch (error) {
      if (error instanceof StsError && error.code !== 'Unavailable') return false;
      throw error;
    }
  }

  private async describe(user: string, party: RelyingParty): Promise<Preview> {
    const principal = await this.accounts.meantBy(user);
    if (!principal) throw new InvalidToken('No enabled user has that name.');
    this.accounts.checkNameIsFree(principal);
    const audit: AuditRecord = {
      id: '',
      startedAt: performance.now(),
      path: '',
      clientAddress: '',
      operation: 'preview',
      result: 'ok',
    };
    const request = {
      subject: { principal, method: 'password' },
      parties: [party],
      addresses: [],
      requested: undefined,
      dialect: CXF,
      fresh: true,
      explains: true,
      audit,
    } as const;
    await this.resolver.admit(request);
    const { subject, claims } = await this.resolver.describe(party, request);
    const bySetting = (uri: string): string => {
      const { name, source } = findClaim(this.reloadable.current.claims, uri) ?? {};
      return `claims: ${name} (source ${source})`;
    };
    return {
      user: principal.name,
      party: party.name,
      subject: subject.value
        ? {
            ...previewValue(
              subject.value,
              subject.origin ?? `nameId (source ${party.nameId.source})`,
              subject.provenance,
            ),
            format: subject.format,
          }
        : undefined,
      claims: claims.flatMap(({ uri, values, origins = [] }) =>
        origins.map(({ origin, provenance }, index) => ({
          type: uri,
          ...previewValue(values[index] ?? '', origin ?? bySetting(uri), provenance),
        })),
      ),
      note: audit.cause,
    };
  }
}
