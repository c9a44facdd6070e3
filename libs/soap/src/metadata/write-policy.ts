import type { SecurityPolicy } from '#lib/ws-security';
import { vocabulary, wsu, type Content, type Tag, type Vocabulary } from '#lib/xml';
import type { Endpoint } from '../endpoints.js';
import { ADDRESSING, POLICY } from '#lib/ws-trust';

export const wsp = vocabulary('wsp', POLICY);
export const wsaw = vocabulary('wsaw', 'http://www.w3.org/2006/05/addressing/wsdl');

const SECURITY_POLICY = {
  '1.3': vocabulary('sp', 'http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702'),
  '2005': vocabulary('sp', 'http://schemas.xmlsoap.org/ws/2005/07/securitypolicy'),
};
const SIGNED_HEADERS = ['To', 'From', 'FaultTo', 'ReplyTo', 'MessageID', 'RelatesTo', 'Action'];

/** Puts an endpoint's row into the words of WS-SecurityPolicy. */
export class PolicyWriter {
  private readonly sp: Vocabulary;
  private readonly policy: SecurityPolicy;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly overTls: boolean,
  ) {
    this.sp = SECURITY_POLICY[endpoint.trustVersion];
    this.policy = endpoint.policy;
  }

  forBinding(id: string): Tag {
    const { binding, needsContext, credential } = this.policy;
    const addressing = wsaw('UsingAddressing');
    const needsAddressing =
      needsContext || this.endpoint.dialect === 'adfs' || (binding === 'transport' && credential === 'signature');
    if (!needsAddressing) addressing.set(wsp, 'Optional', 'true');
    const protection = {
      transport: () => this.transport(),
      symmetric: () => this.symmetric(needsContext),
      asymmetric: () => this.asymmetric(),
    };
    return this.named(id, protection[binding](), addressing);
  }

  /** For the messages of every operation, in both directions. */
  forMessages(id: string): Tag | undefined {
    return this.policy.binding === 'transport' ? undefined : this.named(id, this.protectedParts());
  }

  private named(id: string, ...assertions: Content[]): Tag {
    return wsp('Policy', {}, wsp('ExactlyOne', {}, wsp('All', {}, assertions))).set(wsu, 'Id', id);
  }

  private nested(name: string, ...assertions: Content[]): Tag {
    return this.sp(name, {}, wsp('Policy', {}, assertions));
  }

  private token(name: string, include: 'Never' | 'AlwaysToRecipient', ...assertions: Content[]): Tag {
    return this.nested(name, assertions).set(this.sp, 'IncludeToken', `${this.sp.uri}/IncludeToken/${include}`);
  }

  private certificate(include: 'Never' | 'AlwaysToRecipient', derivesKeys: boolean = false): Tag {
    const { sp } = this;
    return this.token(
      'X509Token',
      include,
      derivesKeys && sp('RequireDerivedKeys'),
      sp('RequireThumbprintReference'),
      sp('WssX509V3Token10'),
    );
  }

  private usernameToken(): Tag {
    return this.token('UsernameToken', 'AlwaysToRecipient', this.sp('WssUsernameToken10'));
  }

  /** MSAL looks for the first name in WS-SecurityPolicy 1.2, and for the second in 1.1, which lacks the first. */
  private hiddenPassword(): Tag {
    return this.nested(
      this.endpoint.trustVersion === '1.3' ? 'SignedEncryptedSupportingTokens' : 'SignedSupportingTokens',
      this.usernameToken(),
    );
  }

  private bindingBasics(layout: 'Strict' | 'Lax', hasTimestamp: boolean = true): Content {
    const { sp } = this;
    return [
      this.nested('AlgorithmSuite', sp(this.policy.algorithmSuite)),
      this.nested('Layout', sp(layout)),
      hasTimestamp && sp('IncludeTimestamp'),
    ];
  }

  private messageBinding(name: string, tokens: Content): Content {
    const { sp } = this;
    const { encryptBeforeSigning, encryptSignature, signatureConfirmation } = this.policy;
    const order = [encryptBeforeSigning && sp('EncryptBeforeSigning'), encryptSignature && sp('EncryptSignature')];
    const references = ['KeyIdentifier', 'IssuerSerial', 'Thumbprint', 'EncryptedKey'].map((kind) =>
      sp(`MustSupportRef${kind}`),
    );
    return [
      this.nested(name, tokens, this.bindingBasics('Lax'), order, sp('OnlySignEntireHeadersAndBody')),
      this.nested('Wss11', references, signatureConfirmation && sp('RequireSignatureConfirmation')),
      this.trust(),
    ];
  }

  private trust(): Tag {
    const features = ['MustSupportIssuedTokens', 'RequireClientEntropy', 'RequireServerEntropy'].map((name) =>
      this.sp(name),
    );
    return this.nested(this.endpoint.trustVersion === '1.3' ? 'Trust13' : 'Trust10', features);
  }

  private protectedParts(): Content {
    const { sp } = this;
    const headers = SIGNED_HEADERS.map((name) => sp('Header', { Name: name, Namespace: ADDRESSING }));
    return [sp('SignedParts', {}, sp('Body'), headers), sp('EncryptedParts', {}, sp('Body'))];
  }

  private symmetric(withContext: boolean): Content {
    if (!withContext) {
      return [
        this.messageBinding('SymmetricBinding', this.nested('ProtectionToken', this.certificate('Never', true))),
        this.hiddenPassword(),
      ];
    }
    const bootstrap = this.nested('BootstrapPolicy', this.protectedParts(), this.symmetric(false));
    const context = this.token(
      'SecureConversationToken',
      'AlwaysToRecipient',
      this.sp('RequireDerivedKeys'),
      bootstrap,
    );
    return this.messageBinding('SymmetricBinding', this.nested('ProtectionToken', context));
  }

  private asymmetric(): Content {
    const tokens = [
      this.nested('InitiatorToken', this.certificate('AlwaysToRecipient')),
      this.nested('RecipientToken', this.certificate('Never')),
    ];
    return this.messageBinding('AsymmetricBinding', tokens);
  }

  private transport(): Content {
    const { sp } = this;
    const { credential } = this.policy;
    const isAdfs = this.endpoint.dialect === 'adfs';
    const saml = this.token('SamlToken', 'AlwaysToRecipient', sp('WssSamlV20Token11'));
    // A client that is promised TLS refuses to call an http address.
    if (!this.overTls && !isAdfs && (credential === 'password' || credential === 'saml')) {
      return this.nested('SupportingTokens', credential === 'saml' ? saml : this.usernameToken());
    }
    const wantsCertificate = credential === 'tlsCertificate';
    const https =
      this.endpoint.trustVersion === '1.3'
        ? this.nested('HttpsToken', wantsCertificate && sp('RequireClientCertificate'))
        : sp('HttpsToken', { RequireClientCertificate: String(wantsCertificate) });
    const signedTo = sp('SignedParts', {}, sp('Header', { Name: 'To', Namespace: ADDRESSING }));
    const credentials = {
      password: this.hiddenPassword(),
      signature: this.nested('EndorsingSupportingTokens', this.certificate('AlwaysToRecipient'), signedTo),
      saml: this.nested('SignedSupportingTokens', saml),
      tlsCertificate: undefined,
    };
    return [
      this.nested(
        'TransportBinding',
        this.nested('TransportToken', https),
        this.bindingBasics(isAdfs ? 'Strict' : 'Lax', isAdfs || credential === 'signature'),
      ),
      credentials[credential],
      this.nested('Wss11', sp('MustSupportRefThumbprint')),
      this.trust(),
    ];
  }
}
