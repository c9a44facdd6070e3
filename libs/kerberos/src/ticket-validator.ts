import { Injectable } from '@nestjs/common';
import {
  Accounts,
  excerpt,
  foldCase,
  InvalidToken,
  ReplayCache,
  replayableUntil,
  TokenValidator,
  TrustSettings,
  type GenuineToken,
  type PresentedToken,
} from '#lib/trust';
import { Acceptor } from './acceptor.js';
import { readNegotiation } from './read-negotiation.js';

const KERBEROS_SKEW_SECONDS = 300;

/** The user name in a principal. GSSAPI writes a / or an @ within a name with a backslash. */
function userNameOf(principal: string, realms: readonly string[]): string {
  const refusal = (reason: string): InvalidToken =>
    new InvalidToken(`the principal ${excerpt(principal, 200)} ${reason}`);
  const at = principal.lastIndexOf('@');
  const name = principal.slice(0, at);
  if (!realms.includes(principal.slice(at + 1))) throw refusal(`is of none of kerberos.realms (${realms.join(', ')})`);
  // $ ends a computer's name. Keycloak's service accounts have that prefix.
  if (/[/\\@]|\$$|^service-account-/i.test(name)) throw refusal('is a service, a computer or an instance, not a user');
  return foldCase(name);
}

/** A Kerberos ticket stands for the enabled Keycloak user of its name. */
@Injectable()
export class KerberosTicketValidator extends TokenValidator {
  constructor(
    private readonly settings: TrustSettings,
    private readonly acceptor: Acceptor,
    private readonly accounts: Accounts,
    private readonly replays: ReplayCache,
  ) {
    super();
  }

  handles({ format }: PresentedToken): boolean {
    return format === 'negotiate';
  }

  async validate({ bytes, answer }: PresentedToken & { readonly format: 'negotiate' }): Promise<GenuineToken> {
    const { service, authenticator } = readNegotiation(bytes);
    const { client, proof } = await this.acceptor.accept(bytes, service);
    const value = userNameOf(client, this.acceptor.settings.realms);
    const until = replayableUntil(undefined, Math.max(this.settings.clockSkewSeconds, KERBEROS_SKEW_SECONDS));
    if (!(await this.replays.useOnce('token', `kerberos ${authenticator.toString('base64')}`, until)))
      throw new InvalidToken(`the request of ${client} is a replay: its authenticator was used before`);
    const realm = client.slice(client.lastIndexOf('@') + 1);
    const principal = await this.accounts.find({ by: 'username', value, realm });
    if (!principal) throw new InvalidToken(`no enabled Keycloak user has the name of the principal ${client}`);
    if (proof) answer(proof);
    return { kind: 'kerberos', holder: { principal, method: 'kerberos' } };
  }
}
