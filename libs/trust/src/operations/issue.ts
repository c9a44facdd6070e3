import { Injectable } from '@nestjs/common';
import { TokenIssuer, type Issuance } from '../issuance/token-issuer.js';
import { StsError } from '../model/errors.js';
import type { Caller, Identity } from '../model/identity.js';
import type { TrustRequest } from '../model/messages.js';
import { DelegatedUsers } from './delegated-users.js';
import { Operation, type Prepared } from './operation.js';

/** WS-Trust 1.4 §9.3. In CXF the caller stays the subject, with the user's claims. In AD FS it becomes the user's actor. */
function actAsRoles({ dialect }: TrustRequest, caller: Caller, user: Identity): Omit<Issuance, 'request' | 'caller'> {
  const proxyRestrictions = [caller, user].flatMap((it) => it.proxyRestrictions ?? []);
  return dialect.actAsSubject === 'user'
    ? { subject: { ...user, proxyRestrictions }, actor: caller }
    : {
        subject: { ...caller, proxyRestrictions },
        actAs: { principal: user.principal, method: 'token', since: user.since, session: user.session },
      };
}

@Injectable()
export class IssueOperation extends Operation {
  readonly name = 'issue';

  constructor(
    private readonly issuer: TokenIssuer,
    private readonly users: DelegatedUsers,
  ) {
    super();
  }

  async prepare(request: TrustRequest, caller: Caller): Promise<Prepared> {
    const { onBehalfOf, actAs } = request;
    const inner = onBehalfOf ?? actAs;
    if (!inner) return { response: { grant: await this.issuer.issue({ request, caller, subject: caller }) } };

    const element = onBehalfOf ? 'OnBehalfOf' : 'ActAs';
    if (onBehalfOf && actAs) throw new StsError('InvalidRequest', 'Send OnBehalfOf or ActAs, not both.');
    if (request.tokenType === 'sct')
      throw new StsError('InvalidRequest', `A security context cannot be had by ${element}.`);
    const audiences = [request.audience, ...(request.participants ?? [])];
    const { user, byName } = await this.users.of(inner, { element, caller, audiences });
    const roles = onBehalfOf ? { subject: user } : actAsRoles(request, caller, user);
    return { response: { grant: await this.issuer.issue({ request, caller, byName, ...roles }) } };
  }
}
