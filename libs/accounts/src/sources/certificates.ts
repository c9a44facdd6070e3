import { Injectable } from '@nestjs/common';
import {
  ACCOUNT_CLAIMS,
  Accounts,
  AD_AUTHORITY,
  AUTHORITATIVE,
  callerTrustsOf,
  claimOfFact,
  CurrentSettings,
  InvalidToken,
  LOCAL_AUTHORITY,
  NAME_CLAIM,
  NAME_ID_FORMATS,
  NO_CALLERS,
  ruleClaim,
  subjectOf,
  TokenValidator,
  type AccountQuery,
  type GenuineToken,
  type Identity,
  type PresentedToken,
  type Principal,
  type RuleClaim,
} from '#lib/trust';
import { AccountSource } from '../account-source.js';
import { kindOfDelegate } from '../delegates.js';
import { isSameName } from '../windows/domains.js';
import { notKnown } from '../windows/logon-claims.js';

const CERTIFICATE = 'certificate';

/** Callers who are known by their certificate's subject, and by no account. */
@Injectable()
export class CertificateSource extends AccountSource {
  readonly id = CERTIFICATE;
  override readonly nameFormat = NAME_ID_FORMATS.X509SubjectName;

  constructor(private readonly reloadable: CurrentSettings) {
    super();
  }

  async current(user: Principal): Promise<Principal | undefined> {
    return callerTrustsOf(this.reloadable.current).length > 0 ? user : undefined;
  }

  async ruleInput({ principal }: Identity): Promise<RuleClaim[]> {
    const name = ruleClaim(NAME_CLAIM, principal.name, LOCAL_AUTHORITY, { provenance: AUTHORITATIVE });
    return [name, ...ACCOUNT_CLAIMS.map(([type]) => claimOfFact(type, notKnown(type), AD_AUTHORITY))];
  }

  async claimsProviderOf(): Promise<string> {
    return AD_AUTHORITY;
  }

  async isListed({ name }: Principal, entries: readonly string[]): Promise<boolean> {
    return entries.some((entry) => kindOfDelegate(entry) === 'certificate' && isSameName(entry, name));
  }
}

/** Says whether a certificate is trusted, and whose it is. */
@Injectable()
export class CertificateValidator extends TokenValidator {
  constructor(
    private readonly reloadable: CurrentSettings,
    private readonly accounts: Accounts,
  ) {
    super();
  }

  handles(token: PresentedToken): boolean {
    return token.format === 'certificate';
  }

  async validate({ certificate, chain, trust }: PresentedToken & { format: 'certificate' }): Promise<GenuineToken> {
    if (!trust) throw new InvalidToken(NO_CALLERS);
    trust.check(certificate, chain);
    const { certificateUser } = this.reloadable.current;
    const name = subjectOf(certificate);
    const principal = certificateUser
      ? await this.mappedUser(certificateUser(certificate))
      : { source: CERTIFICATE, id: name, name };
    return {
      kind: 'certificate',
      holder: { principal, method: 'certificate' },
      proofKey: { key: certificate.publicKey, certificate },
    };
  }

  private async mappedUser(query: AccountQuery | undefined): Promise<Principal> {
    if (!query) throw new InvalidToken('The certificate has no single value for trust.callers.mapToUser.');
    const principal = await this.accounts.find(query);
    if (!principal)
      throw new InvalidToken(
        'The certificate belongs to no enabled user.',
        `no enabled user has the ${query.by} ${query.value}, verified or not of the user's own choice`,
      );
    return principal;
  }
}
