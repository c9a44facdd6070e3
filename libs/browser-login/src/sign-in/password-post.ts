import { Injectable } from '@nestjs/common';
import type { Parameters } from '#lib/http';
import { Authenticator, noteCause, StsError } from '#lib/trust';
import { Pages } from '../pages/pages.js';
import { WrongPassword } from '../pages/refusals.js';
import type { SignInRequest } from '../protocol.js';
import type { Visit } from '../visit.js';
import { checkMethod } from './login-strength.js';

const POLICY = 'password post';

/** Serves programs that post the fields of AD FS's login form. No session comes of it. */
@Injectable()
export class PasswordPosts {
  constructor(
    private readonly authenticator: Authenticator,
    private readonly pages: Pages,
  ) {}

  /** False if the request is not of that kind, or its party does not allow it. */
  async answer(visit: Visit, request: SignInRequest, parameters: Parameters): Promise<boolean> {
    const [username = '', password] = ['UserName', 'Password'].map((name) => parameters.posted(name));
    if (password === undefined || request.protocol !== 'saml') return false;
    const protocol = await visit.protocols.any(request.protocol);
    const { party, application } = protocol.destinationOf(request);
    const { audit } = visit;
    if (!party?.saml?.passwordPost) {
      noteCause(audit, 'the posted password is ignored, because the party has no saml.passwordPost');
      return false;
    }
    visit.application = application;
    // Rules tell a browser from a program by the path. This request must pass as either.
    audit.ambiguousPath = "a program has posted a password to the browsers' endpoint";
    const credential = { format: 'password', username, password } as const;
    const caller = await this.authenticator
      .authenticate({ credential, accepts: [], policy: POLICY, provenKeys: [] }, audit)
      .catch((error: unknown) => {
        throw error instanceof StsError && error.code === 'FailedAuthentication' ? new WrongPassword(error) : error;
      });
    checkMethod(caller.method, request);
    const delivery = await protocol.deliver(request, caller);
    if ('message' in delivery) this.pages.sendOn(visit, delivery.message);
    return 'message' in delivery;
  }
}
