import { Injectable } from '@nestjs/common';
import {
  ClaimUnreadable,
  findClaim,
  NAME_IDENTIFIER,
  ROLE_CLAIM,
  type Claim,
  type ClaimDefinition,
  type RequestedClaim,
} from '../model/claims.js';
import { namesUser, rulesOut, type Doubt } from '../model/doubt.js';
import { noteCause, type RequestTrail } from '../model/trail.js';
import { excerpt, StsError } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import type { RelyingParty } from '../model/relying-party.js';
import { Live } from '../model/settings.js';
import type { Dialect } from '../model/tokens.js';
import { ClaimsHandler, type ClaimQuery } from '../ports.js';
import { Providers } from '../providers.js';
import { holdsOwnRole, partnerValues } from './partner-claims.js';

const DEFAULT_CLAIMS = ['name', 'email', 'role'];

export interface ClaimsOrder {
  readonly principal: Principal;
  readonly requested: readonly RequestedClaim[] | undefined;
  /** The relying party first, then any other participants. Each must be allowed each claim. */
  readonly parties: readonly RelyingParty[];
  readonly dialect: Dialect;
  readonly fresh: boolean;
  readonly trail: RequestTrail;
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
    const accepted = query.principal.claims && partnerValues(query.principal, query.claim);
    if (accepted?.length) return accepted;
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

  async doubt(query: ClaimQuery): Promise<Doubt | undefined> {
    // A user name is unique among users. Only as an address does it claim more than that.
    if (query.claim.source === 'username' && !query.principal.name.includes('@')) return undefined;
    for (const handler of this.providers.of(ClaimsHandler)) {
      const doubt = handler.sources.includes(query.claim.source) ? await handler.doubt?.(query) : undefined;
      if (doubt) return doubt;
    }
    return undefined;
  }

  async hasRole(principal: Principal, role: string, fresh: boolean = false): Promise<boolean> {
    return (await this.valuesOrFault({ principal, claim: ROLE_CLAIM, fresh })).includes(role);
  }

  /** For the roles that give power over this STS itself. */
  async hasOwnRole(principal: Principal, role: string): Promise<boolean> {
    return principal.claims ? holdsOwnRole(principal, role) : this.hasRole(principal, role);
  }

  private unasked({ parties, dialect }: ClaimsOrder): RequestedClaim[] {
    const uris = (parties[0]?.defaultClaims ?? parties[0]?.claims ?? DEFAULT_CLAIMS).map((entry) => {
      const claim = findClaim(this.live.current.claims, entry);
      if (claim?.name !== entry) return entry;
      return dialect === 'adfs' ? (claim.adfsUri ?? claim.uri) : claim.uri;
    });
    return [...new Set(uris)].map((uri) => ({ uri, optional: true }));
  }

  private mayGet({ claims }: RelyingParty, claim: ClaimDefinition): boolean {
    return !claims || claims.some((entry) => findClaim(this.live.current.claims, entry) === claim);
  }

  private async collectOne(wanted: RequestedClaim, { principal, parties, fresh, trail }: ClaimsOrder): Promise<Claim> {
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
      const asName = claim.source === 'upn' ? NAME_IDENTIFIER : uri;
      const doubt = values.length > 0 && namesUser(asName) ? await this.doubt({ principal, claim, fresh }) : undefined;
      if (rulesOut(doubt, asName)) {
        noteCause(trail, `the claim ${uri} is left out: ${doubt.reason}`);
        return { uri, values: [] };
      }
      const only = wanted.values && new Set(wanted.values);
      return { uri, values: (only ? values.filter((value) => only.has(value)) : values).map(withLineFeeds) };
    } catch (error) {
      if (error instanceof ClaimUnreadable) return leaveOut(error.message);
      throw error;
    }
  }
}

/** .NET's SignedXml refuses a token with a carriage return in it (dotnet/runtime#99856). */
export function withLineFeeds(value: string): string {
  return value.includes('\r') ? value.replace(/\r\n?/g, '\n') : value;
}

function cannotIssue(claim: string, reason: string): StsError {
  return new StsError('RequestFailed', `The claim ${excerpt(claim)} is required but cannot be had. ${reason}`);
}
