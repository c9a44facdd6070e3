import { Injectable } from '@nestjs/common';
import { Accounts } from '../accounts.js';
import {
  ClaimUnreadable,
  findClaim,
  NAME_IDENTIFIER,
  ROLE_CLAIM,
  type Claim,
  type ClaimDefinition,
  type RequestedClaim,
} from '../model/claims.js';
import {
  AUTHORITATIVE,
  factFromPort,
  factsOf,
  isAuthoritative,
  isFullyTrusted,
  NOT_READ,
  userEditable,
  type Fact,
  type Provenance,
} from '../model/provenance.js';
import { noteCause, type AuditRecord } from '../model/audit-record.js';
import { excerpt, StsError } from '../model/errors.js';
import type { Principal } from '../model/identity.js';
import type { RelyingParty } from '../model/relying-party.js';
import type { RequestValues } from '../model/request-content.js';
import { CurrentSettings } from '../model/settings.js';
import type { Dialect } from '../model/dialect.js';
import { ClaimsHandler, type ClaimQuery } from '../ports.js';
import { Providers } from '../providers.js';
import { isProtected, mayCarry, namesUser } from './protected-claims.js';

const DEFAULT_CLAIMS = ['name', 'email', 'role'];
const FROM_CALLER = userEditable('the caller has put the value into its request');

export interface ClaimsRequest {
  readonly principal: Principal;
  readonly requested: readonly RequestedClaim[] | undefined;
  readonly requestValues?: RequestValues;
  /** The relying party first, then any other participants. Each must be allowed each claim. */
  readonly parties: readonly RelyingParty[];
  readonly dialect: Dialect;
  readonly fresh: boolean;
  readonly audit: AuditRecord;
  /** For a preview: every value is to come with its provenance. */
  readonly explains?: boolean;
}

/** Decides which claims a token gets, and asks the handlers for those alone. */
@Injectable()
export class Claims {
  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly providers: Providers,
    private readonly accounts: Accounts,
  ) {}

  async collect(request: ClaimsRequest): Promise<Claim[]> {
    const wanted = request.requested?.length ? request.requested : this.unasked(request);
    const claims = await Promise.all(wanted.map((claim) => this.collectOne(claim, request)));
    return claims.filter(({ values }) => values.length > 0);
  }

  /** Without `needsProvenance`, which can cost a further read, the facts are good only for a claim that is not protected. */
  async facts(query: ClaimQuery, needsProvenance: boolean = true): Promise<readonly Fact[]> {
    const { principal, claim, fresh, mustKnow, testedSids } = query;
    const source = this.accounts.sourceOf(principal);
    let facts = await source.facts({ principal, claim, fresh, mustKnow, testedSids, needsProvenance });
    for (const handler of this.providers.of(ClaimsHandler)) {
      if (!handler.sources.includes(claim.source)) continue;
      const more = needsProvenance ? await factsFrom(handler, query) : factsOf(await handler.values(query), NOT_READ);
      if (more.length > 0) facts = [...facts, ...more];
    }
    return facts;
  }

  /** For a decision, where a claim that cannot be read is a fault. */
  async factsOrFault(query: ClaimQuery, needsProvenance: boolean = true): Promise<readonly Fact[]> {
    try {
      return await this.facts(query, needsProvenance);
    } catch (error) {
      throw error instanceof ClaimUnreadable ? cannotIssue(query.claim.name, error.message) : error;
    }
  }

  hasRole(principal: Principal, role: string, fresh: boolean = false): Promise<boolean> {
    return this.holds(principal, role, fresh, isAuthoritative);
  }

  /** For the roles that give power over this STS itself. Such a role is never copied from a partner. */
  hasOwnRole(principal: Principal, role: string): Promise<boolean> {
    return this.holds(principal, role, false, isFullyTrusted);
  }

  private async holds(
    principal: Principal,
    role: string,
    fresh: boolean,
    counts: (provenance: Provenance) => boolean,
  ): Promise<boolean> {
    const facts = await this.factsOrFault({ principal, claim: ROLE_CLAIM, fresh });
    return facts.some(({ value, provenance, isPossible }) => value === role && !isPossible && counts(provenance));
  }

  private unasked({ parties, dialect }: ClaimsRequest): RequestedClaim[] {
    const uris = (parties[0]?.defaultClaims ?? parties[0]?.claims ?? DEFAULT_CLAIMS).map((entry) => {
      const claim = findClaim(this.reloadable.current.claims, entry);
      if (claim?.name !== entry) return entry;
      return claim[dialect.claimUri] ?? claim.uri;
    });
    return [...new Set(uris)].map((uri) => ({ uri, optional: true }));
  }

  private mayGet({ claims }: RelyingParty, claim: ClaimDefinition): boolean {
    return !claims || claims.some((entry) => findClaim(this.reloadable.current.claims, entry) === claim);
  }

  private async fromRequest(query: ClaimQuery, values: RequestValues): Promise<Fact[]> {
    const handlers = this.providers.of(ClaimsHandler).filter(({ sources }) => sources.includes(query.claim.source));
    const given = await Promise.all(
      handlers.map(async (handler) => (await handler.fromRequest?.(query, values)) ?? []),
    );
    return given.flat().map((fact) => ({ ...fact, provenance: fact.provenance ?? FROM_CALLER }));
  }

  private async collectOne(wanted: RequestedClaim, request: ClaimsRequest): Promise<Claim> {
    const { principal, parties, fresh, audit, explains, requestValues } = request;
    const claim = findClaim(this.reloadable.current.claims, wanted.uri);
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
      const use = claim.source === 'upn' ? NAME_IDENTIFIER : uri;
      const isPlainName = claim.source === 'username' && !principal.name.includes('@') && namesUser(use);
      const query = { principal, claim, fresh };
      const known = await this.facts(query, explains || (isProtected(use) && !isPlainName));
      const facts = requestValues ? [...known, ...(await this.fromRequest(query, requestValues))] : known;
      const only = wanted.values && new Set(wanted.values);
      const origins = new Map<string, Fact>();
      for (const fact of facts) {
        const { value, provenance, isPossible, isWithheld } = fact;
        if (isWithheld) noteCause(audit, `the claim ${uri} is left out: ${provenance.reason}`);
        else if (provenance.isOutage) noteCause(audit, `claims may be missing: ${provenance.reason}`);
        if (value === undefined || isPossible || (only && !only.has(value))) continue;
        if (mayCarry(use, value, provenance)) origins.set(withLineFeeds(value), fact);
        else noteCause(audit, `the claim ${uri} is left out: ${provenance.reason}`);
      }
      return { uri, values: [...origins.keys()], origins: [...origins.values()], nameFormat: claim.nameFormat };
    } catch (error) {
      if (error instanceof ClaimUnreadable) return leaveOut(error.message);
      throw error;
    }
  }
}

async function factsFrom(handler: ClaimsHandler, query: ClaimQuery): Promise<readonly Fact[]> {
  if (handler.facts) return (await handler.facts(query)).map(factFromPort);
  const values = await handler.values(query);
  const doubt = handler.doubt && values.length > 0 ? await handler.doubt(query) : undefined;
  return factsOf(values, doubt ? userEditable(doubt.reason) : AUTHORITATIVE);
}

/** .NET's SignedXml refuses a token with a carriage return in it (dotnet/runtime#99856). */
export function withLineFeeds(value: string): string {
  return value.includes('\r') ? value.replace(/\r\n?/g, '\n') : value;
}

function cannotIssue(claim: string, reason: string): StsError {
  return new StsError('RequestFailed', `The claim ${excerpt(claim)} is required but cannot be had. ${reason}`);
}
