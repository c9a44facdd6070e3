import { vocabulary, wsu, type Content, type Tag, type Vocabulary } from '#lib/xml';
import { HTTP_POLICY, SP_11, SP_12, WSAW, WSP_12 } from './namespaces.js';
import {
  hasMessageSecurity,
  type Parts,
  type Policy,
  type Selection,
  type SupportingToken,
  type Token,
} from './policy.js';

export const wsp = vocabulary('wsp', WSP_12);
export const wsaw = vocabulary('wsaw', WSAW);
const http = vocabulary('http', HTTP_POLICY);

const VERSIONS = {
  '1.3': { sp: vocabulary('sp', SP_12), wst: vocabulary('t', 'http://docs.oasis-open.org/ws-sx/ws-trust/200512') },
  '2005': { sp: vocabulary('sp', SP_11), wst: vocabulary('t', 'http://schemas.xmlsoap.org/ws/2005/02/trust') },
};

/** Puts a built-in policy into the words of WS-SecurityPolicy. A policy from a WSDL is published in its own. */
export class PolicyWriter {
  private readonly sp: Vocabulary;
  private readonly isOld: boolean;

  constructor(private readonly trustVersion: '1.3' | '2005') {
    this.sp = VERSIONS[trustVersion].sp;
    this.isOld = trustVersion === '2005';
  }

  forBinding(policy: Policy, id: string): Tag {
    const addressing = wsaw('UsingAddressing');
    return this.named(
      id,
      this.assertions(policy),
      policy.addressing ? addressing : addressing.set(wsp, 'Optional', 'true'),
    );
  }

  /** For the messages of every operation, in both directions. */
  forMessages(policy: Policy, id: string): Tag | undefined {
    return hasMessageSecurity(policy) ? this.named(id, this.parts(policy.request)) : undefined;
  }

  private named(id: string, ...assertions: Content[]): Tag {
    return wsp('Policy', {}, wsp('ExactlyOne', {}, wsp('All', {}, assertions))).set(wsu, 'Id', id);
  }

  private nested(name: string, ...assertions: Content[]): Tag {
    return this.sp(name, {}, wsp('Policy', {}, assertions));
  }

  private flags(flags: Readonly<Record<string, boolean | undefined>>): Content {
    return Object.entries(flags).map(([name, isSet]) => isSet && this.sp(name));
  }

  private assertions(policy: Policy): Content {
    const supporting = policy.supporting.map((each) => this.supporting(each));
    if (policy.binding === 'none') return supporting;
    const all = hasMessageSecurity(policy);
    const wss = this.flags({
      MustSupportRefKeyIdentifier: all,
      MustSupportRefIssuerSerial: all,
      MustSupportRefThumbprint: true,
      MustSupportRefEncryptedKey: all,
      RequireSignatureConfirmation: policy.signatureConfirmation,
    });
    const trust = this.flags({ MustSupportIssuedTokens: true, RequireClientEntropy: true, RequireServerEntropy: true });
    return [
      policy.httpAuthentication && http(`${policy.httpAuthentication}Authentication`),
      this.binding(policy),
      supporting,
      this.nested('Wss11', wss),
      this.nested(this.isOld ? 'Trust10' : 'Trust13', trust),
    ];
  }

  private binding(policy: Policy): Tag {
    const { binding, token, recipientToken, suite, layout } = policy;
    const properties = [
      suite && this.nested('AlgorithmSuite', this.sp(suite.name)),
      this.nested('Layout', this.sp(layout)),
      this.flags({
        IncludeTimestamp: policy.timestamp,
        EncryptBeforeSigning: policy.encryptBeforeSigning,
        EncryptSignature: policy.encryptSignature,
        OnlySignEntireHeadersAndBody: policy.onlyEntireParts,
      }),
    ];
    const role = (name: string, held: Token | undefined): Content => held && this.nested(name, this.token(held));
    if (binding === 'symmetric') return this.nested('SymmetricBinding', role('ProtectionToken', token), properties);
    if (binding === 'asymmetric')
      return this.nested(
        'AsymmetricBinding',
        role('InitiatorToken', token),
        role('RecipientToken', recipientToken),
        properties,
      );
    const https = this.isOld
      ? this.sp('HttpsToken', { RequireClientCertificate: String(policy.tlsCertificate ?? false) })
      : this.nested('HttpsToken', this.flags({ RequireClientCertificate: policy.tlsCertificate }));
    return this.nested('TransportBinding', this.nested('TransportToken', https), properties);
  }

  /** WS-SecurityPolicy 1.1 has no word for encrypted, and MSAL looks for exactly these two spellings. */
  private supporting({ token, signed, encrypted, endorsing, signs }: SupportingToken): Tag {
    const words = [signed && 'Signed', endorsing && 'Endorsing', encrypted && !this.isOld && 'Encrypted'];
    return this.nested(
      `${words.filter(Boolean).join('')}SupportingTokens`,
      this.token(token),
      signs && this.selection('SignedParts', signs),
    );
  }

  private token(token: Token): Tag {
    return this.tokenOfKind(token).set(this.sp, 'IncludeToken', `${this.sp.uri}/IncludeToken/${token.inclusion}`);
  }

  private tokenOfKind(token: Token): Tag {
    const { sp } = this;
    const derived = token.derivedKeys && sp('RequireDerivedKeys');
    if (token.kind === 'username') return this.nested('UsernameToken', sp('WssUsernameToken10'));
    if (token.kind === 'x509')
      return this.nested(
        'X509Token',
        derived,
        token.reference && sp(`Require${token.reference}Reference`),
        sp('WssX509V3Token10'),
      );
    if (token.kind === 'context') {
      const bootstrap = this.nested(
        'BootstrapPolicy',
        this.parts(token.bootstrap.request),
        this.assertions(token.bootstrap),
      );
      return this.nested('SecureConversationToken', derived, bootstrap);
    }
    if (!token.isIssued) return this.nested('SamlToken', sp('WssSamlV20Token11'));
    const { wst } = VERSIONS[this.trustVersion];
    const keyType = wst('KeyType', {}, `${wst.uri}/${token.keyType === 'public' ? 'PublicKey' : 'SymmetricKey'}`);
    return sp(
      'IssuedToken',
      {},
      sp('RequestSecurityTokenTemplate', {}, keyType),
      wsp('Policy', {}, sp('RequireInternalReference')),
    );
  }

  private parts({ signed, encrypted }: Parts): Content {
    return [this.selection('SignedParts', signed), this.selection('EncryptedParts', encrypted)];
  }

  private selection(name: string, { body, headers }: Selection): Tag {
    const named = headers.map((header) => this.sp('Header', { Name: header.name, Namespace: header.namespace }));
    return this.sp(name, {}, body && this.sp('Body'), named);
  }
}
