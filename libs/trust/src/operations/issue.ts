import { Injectable } from '@nestjs/common';
import { TokenIssuer, type Issuance } from '../issuance/token-issuer.js';
import { TokenInspector } from '../tokens/token-inspector.js';
import { InvalidToken, refusingInvalid, StsError } from '../model/errors.js';
import type { Caller, Identity } from '../model/identity.js';
import type { TrustRequest } from '../model/messages.js';
import { actAsLoginOf, type PresentedToken } from '../model/tokens.js';
import { noteTarget, Operation, type Prepared } from './operation.js';
import { Permissions } from './permissions.js';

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
    private readonly inspector: TokenInspector,
    private readonly permissions: Permissions,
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
    await this.permissions.requireDelegate(caller, element, [request.audience, ...(request.participants ?? [])]);
    const user = await refusingInvalid(
      this.innerUser(inner, caller),
      ({ message, detail }) => new StsError('RequestFailed', `The token in ${element} is invalid. ${message}`, detail),
    );
    const roles = onBehalfOf ? { subject: user } : actAsRoles(request, caller, user);
    return { response: { grant: await this.issuer.issue({ request, caller, ...roles }) } };
  }

  private async innerUser(inner: PresentedToken, caller: Caller): Promise<Identity> {
    // Anybody can copy a certificate, and a context's identifier is no secret either.
    if (inner.format === 'certificate' || inner.format === 'context') {
      throw new InvalidToken('A certificate or a security context does not show that its owner took part.');
    }
    const token = await this.inspector.inspect(inner, caller.audit, caller.principal);
    await this.inspector.use(token);
    const identity = { ...token.identity, ...(token.receipt && actAsLoginOf(token.receipt)) };
    noteTarget({ ...token, identity }, caller);
    return identity;
  }
}
