import { Injectable } from '@nestjs/common';
import {
  ClaimUnreadable,
  findClaim,
  ROLE_CLAIM,
  type Claim,
  type ClaimDefinition,
  type RequestedClaim,
} from '../model/claims.js';
import { excerpt, StsError } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import type { RelyingParty } from '../model/relying-party.js';
import { Live } from '../model/settings.js';
import type { Dialect } from '../model/tokens.js';
import { ClaimsHandler, type ClaimQuery } from '../ports.js';
import { Providers } from '../providers.js';

const DEFAULT_CLAIMS = ['name', 'email', 'role'];

export interface ClaimsOrder {
  readonly principal: Principal;
  readonly requested: readonly RequestedClaim[] | undefined;
  /** The relying party first, then any other participants. Each must be allowed each claim. */
  readonly parties: readonly RelyingParty[];
  readonly dialect: Dialect;
  readonly fresh: boolean;
}

/** Decides which claims a token gets, and asks the handlers for those alone. */
@Injectable()
export class Claims {
  constructor(
    private readonly live: Live,
    private readonly providers: Providers,
  ) {}

  async collect(order: ClaimsOrder): Promise<Claim[]> {
    const wanted = order.requested?.length ? order.requested : this.unasked(order);
    const claims = await Promise.all(wanted.map((claim) => this.collectOne(claim, order)));
    return claims.filter(({ values }) => values.length > 0);
  }

  async values(query: ClaimQuery): Promise<readonly string[]> {
    let values: readonly string[] = [];
    for (const handler of this.providers.of(ClaimsHandler)) {
      if (!handler.sources.includes(query.claim.source)) continue;
      const more = await handler.values(query);
      if (more.length > 0) values = values.length === 0 ? more : [...new Set([...values, ...more])];
    }
    return values;
  }

  /** For a decision, where a claim that cannot be read is a fault. */
  async valuesOrFault(query: ClaimQuery): Promise<readonly string[]> {
    try {
      return await this.values(query);
    } catch (error) {
      throw error instanceof ClaimUnreadable ? cannotIssue(query.claim.name, error.message) : error;
    }
  }

  async hasRole(principal: Principal, role: string, fresh: boolean = false): Promise<boolean> {
    return (await this.valuesOrFault({ principal, claim: ROLE_CLAIM, fresh })).includes(role);
  }

  private unasked({ parties, dialect }: ClaimsOrder): RequestedClaim[] {
    const uris = (parties[0]?.claims ?? DEFAULT_CLAIMS).map((entry) => {
      const claim = findClaim(this.live.current.claims, entry);
      if (claim?.name !== entry) return entry;
      return dialect === 'adfs' ? (claim.adfsUri ?? claim.uri) : claim.uri;
    });
    return [...new Set(uris)].map((uri) => ({ uri, optional: true }));
  }

  private mayGet({ claims }: RelyingParty, claim: ClaimDefinition): boolean {
    return !claims || claims.some((entry) => findClaim(this.live.current.claims, entry) === claim);
  }

  private async collectOne(wanted: RequestedClaim, { principal, parties, fresh }: ClaimsOrder): Promise<Claim> {
    const claim = findClaim(this.live.current.claims, wanted.uri);
    const uri = claim?.name === wanted.uri ? claim.uri : wanted.uri;
    const leaveOut = (reason: string): Claim => {
      if (!wanted.optional) throw cannotIssue(uri, `${reason} Ask for it with Optional="true" to go without.`);
      return { uri, values: [] };
    };
    if (!claim) return leaveOut('This STS does not know it (the claims setting).');
    if (!parties.every((party) => this.mayGet(party, claim))) {
      return leaveOut('The relying party may not get it (relyingParties: claims).');
    }
    try {
      const values = await this.values({ principal, claim, fresh });
      const only = wanted.values && new Set(wanted.values);
      return { uri, values: only ? values.filter((value) => only.has(value)) : values };
    } catch (error) {
      if (error instanceof ClaimUnreadable) return leaveOut(error.message);
      throw error;
    }
  }
}

function cannotIssue(claim: string, reason: string): StsError {
  return new StsError('RequestFailed', `The claim ${excerpt(claim)} is required but cannot be had. ${reason}`);
}
