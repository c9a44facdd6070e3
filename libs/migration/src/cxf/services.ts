import { compilePattern } from '#lib/certificates';
import { tokenTypeOf } from '#lib/ws-trust';
import { CIPHERS, SIGNATURE_METHODS } from '#lib/xml';
import type { CxfSts } from './choose-sts.js';
import type { Conversion } from './conversion.js';
import { openMerlin, type Merlin } from './merlin.js';
import type { Bean } from './spring/bean.js';

const THEN = 'in its entry in sts.yaml, and remove enabled: false.';

function nameIn(table: Readonly<Record<string, { uri: string }>>, uri: string | undefined): string | undefined {
  return Object.keys(table).find((name) => table[name]?.uri === uri);
}

/** Turns CXF's services into relying parties. */
class ServiceReader {
  readonly encrypts: boolean;

  constructor(
    private readonly sts: CxfSts,
    private readonly merlin: Merlin,
    private readonly conversion: Conversion,
  ) {
    this.encrypts = sts.operation.flag('encryptIssuedToken');
  }

  /** The file of the certificate that a service's keys and tokens are encrypted for, or the step that is left. */
  certificateOf(service?: Bean): { certificate?: string; problem?: string } {
    const alias = this.encryption('encryptionName', service) ?? this.sts.properties.text('encryptionUsername');
    if (alias === 'useReqSigCert')
      return { problem: "CXF encrypted for each caller's own certificate, and here a party has one." };
    const { stores, problem } = this.merlin;
    const certificate = alias && stores.map((it) => it.certificate(alias, this.conversion.draft)).find(Boolean);
    if (certificate) return { certificate };
    return {
      problem:
        (alias && problem) ?? `Its certificate${alias ? ` ${alias}` : ''} is not found, or has fewer than 2048 bits.`,
    };
  }

  /** A service's settings but for its address. With a step, it stays disabled. */
  settingsOf(service: Bean): { settings: object; step?: string } {
    const { encrypts, sts } = this;
    const { certificate, problem } = this.certificateOf(service);
    const [cipher, wrap] = ['encryptionAlgorithm', 'keyWrapAlgorithm'].map((name) => this.encryption(name, service));
    const [type, keyType = ''] = [service.text('tokenType'), service.text('keyType')];
    const tokenType = type && tokenTypeOf(type);
    const encryptionAlgorithm = cipher ? nameIn(CIPHERS, cipher) : 'aes256-cbc';
    const [signature] = [sts.realm?.properties ?? [], sts.properties]
      .flat()
      .flatMap((it) => it.beans('signatureProperties'));
    // With another kind of key, the key decides.
    const [signatureAlgorithm] =
      /^rsa-.*/.exec(nameIn(SIGNATURE_METHODS, signature?.text('signatureAlgorithm')) ?? '') ?? [];
    const isSymmetric = keyType.endsWith('/SymmetricKey');
    const isOffered = !wrap?.endsWith('rsa-1_5') && /^aes(128|256)/.test(encryptionAlgorithm ?? '');
    const isKnownType = !tokenType || ['saml2', 'saml11', 'jwt'].includes(tokenType);
    const settings = {
      tokenType: isKnownType ? tokenType : undefined,
      keyType: isSymmetric && certificate ? 'symmetric' : undefined,
      certificate,
      encrypt: (encrypts && certificate !== undefined) || undefined,
      encryptionAlgorithm: encrypts && isOffered ? encryptionAlgorithm : undefined,
      signatureAlgorithm: signatureAlgorithm === 'rsa-sha256' ? undefined : signatureAlgorithm,
    };
    const needed = ['certificate', encrypts && 'encrypt: true', isSymmetric && 'keyType: symmetric'].filter(Boolean);
    const steps = [
      needed.length > 1 && problem && `${problem} Set ${needed.join(' and ')} ${THEN}`,
      needed.length > 1 &&
        !isOffered &&
        `It needs RSA 1.5, or a cipher that is not offered. Once it takes RSA-OAEP and AES, set encryptionAlgorithm ${THEN}`,
      (!isKnownType || keyType.endsWith('/PublicKey')) &&
        'Its default TokenType or KeyType cannot be set here. Once its clients name both, remove enabled: false from its entry in sts.yaml.',
    ].filter(Boolean);
    return { settings, step: steps.join(' ') || undefined };
  }

  private encryption(name: string, service?: Bean): string | undefined {
    const all = [service ?? [], this.sts.properties].flat().flatMap((it) => it.beans('encryptionProperties'));
    return all.map((it) => it.text(name)).find(Boolean);
  }
}

/** One relying party for each pattern. The first match wins here as there, so one that is left out keeps its place. */
async function partiesOf(
  services: readonly Bean[],
  reader: ServiceReader,
  party: object,
  { draft }: Conversion,
): Promise<object[]> {
  const parties: object[] = [];
  for (const service of services.filter(({ type }) => type === 'StaticService')) {
    const { settings, step } = reader.settingsOf(service);
    for (const audiencePattern of service.texts('endpoints')) {
      const name = `the service ${audiencePattern}`;
      if (!(await compilePattern(audiencePattern).catch(() => undefined))) {
        const reasons = [
          'RE2 cannot run its pattern. The services after it are left out too: they could take its requests.',
          'Write it without placeholders, look-arounds and back-references, and import again.',
        ];
        draft.reportParty(name, 'left out', ...reasons);
        return parties;
      }
      draft.reportParty(name, step ? 'left out' : 'carried over', ...(step ? [step] : []));
      parties.push({ audiencePattern, ...settings, ...party, enabled: step ? false : undefined });
    }
  }
  return parties;
}

/** `party` has the settings that every relying party gets. */
export async function importServices(sts: CxfSts, party: object, conversion: Conversion): Promise<void> {
  const { draft, gaps } = conversion;
  const source = sts.properties.get('encryptionCryptoProperties') ?? sts.properties.get('encryptionPropertiesFile');
  const reader = new ServiceReader(sts, await openMerlin(source, conversion), conversion);
  const parties = await partiesOf(sts.operation.beans('services'), reader, party, conversion);
  const { certificate, problem } = reader.certificateOf();
  if (problem && source !== undefined && sts.properties.text('encryptionUsername'))
    gaps.differs(
      'StaticSTSProperties.encryptionUsername',
      `${problem} If clients ask for a symmetric key, set certificate in their relying party or in noAudience.`,
    );
  if (reader.encrypts)
    gaps.differs(
      'encrypted tokens',
      'A SAML 2.0 token comes as an EncryptedAssertion, not as a bare EncryptedData, and a request needs AppliesTo. Check that the clients and services cope.',
    );
  const isClosed = gaps.closesParties;
  if (isClosed) draft.closeParties();
  draft.set(
    'allowNoAudience',
    !reader.encrypts && !isClosed,
    'CXF serves a request without AppliesTo. Such a token is good at every service that does not insist on one.',
  );
  draft.set('noAudience', { ...party, certificate });
  draft.set(
    'relyingParties',
    isClosed ? parties.map((it) => ({ ...it, enabled: false })) : parties,
    "CXF's services, in their order.",
  );
}
