import { isKeycloakBean } from './keycloak-beans.js';
import type { Bean } from './spring/bean.js';
import { BUS } from './spring/context.js';

/** What stays closed while a part that may restrict access is not accounted for. */
export type Scope = 'parties' | 'endpoint' | 'validate' | 'exchange' | 'renew' | 'cancel' | 'delegation';

/** What becomes of a property. One that is not listed may restrict access. */
export interface Handling {
  /** The property, and any bean in it, keeps no caller from a token. */
  readonly isHarmless?: boolean;
  /** What a bean in it can guard, if that is less than its holder can. */
  readonly scope?: (outer: Scope) => Scope;
  /** What to do about a bean of the shop's own in it. */
  readonly step?: string;
  /** How the STS differs for this property. Nothing if it does not for this value. */
  readonly difference?: (bean: Bean, name: string) => string | undefined;
  /** Whether this value restricts access in a way that no setting stands for. */
  readonly restricts?: (bean: Bean, name: string) => boolean;
}

type Properties = Readonly<Record<string, Handling>>;

/** The import reads it, or the STS does its work unasked. */
const READ: Handling = {};
const HARMLESS: Handling = { isHarmless: true };
const own = (step: string): Handling => ({ isHarmless: true, step });
const differs = (text: string): Handling => ({ isHarmless: true, step: text, difference: () => text });
const differsIf = (value: boolean, text: string): Handling => ({
  isHarmless: true,
  difference: (bean, name) => (bean.flag(name) === value ? text : undefined),
});
const all = (handling: Handling, names: string): Properties =>
  Object.fromEntries(names.split(' ').map((name) => [name, handling]));

export const PASSWORDS = 'Keycloak checks the passwords now. Create or federate its users there.';
const CLAIMS =
  'Claims that are not built in need an entry in the claims setting, and perhaps a ClaimsHandler. If a party has a claims list, add them there.';
const OTHER_REALMS = own(
  "To accept another realm's tokens, list its issuer under trust.issuers, with claimRules for any mapping of names.",
);
const ALGORITHMS = differs(
  'Each relying party has one signatureAlgorithm and one encryptionAlgorithm. A request for another is refused.',
);
const ALWAYS_SIGNED = differsIf(false, 'Tokens are always signed.');
const RESTRICTS_IF_SET: Handling = { restricts: (bean, name) => bean.flag(name) };
const CLIENT_LIFETIME: Properties = all(HARMLESS, 'failLifetimeExceedance futureTimeToLive');
const within = (scope: Scope): Handling => ({ scope: () => scope });

const OPERATION: Properties = {
  ...all(READ, 'stsProperties services encryptIssuedToken claimsManager'),
  ...all(HARMLESS, 'returnReferences includeLifetimeElement'),
  eventListener: own('The log has a record of each request.'),
  tokenStore: own('The store setting takes its place. Several instances need store.url.'),
  tokenProviders: {
    scope: (outer) => (outer === 'validate' ? 'exchange' : outer),
    step: 'To issue its tokens, write a TokenProvider.',
  },
  tokenValidators: {
    scope: (outer) => (outer === 'parties' ? 'delegation' : outer),
    step: 'To accept a kind of token of your own, write a TokenValidator.',
  },
  delegationHandlers: {
    ...within('delegation'),
    step: "Name the kinds of token that it allows in the endpoint's delegationTokens.",
  },
  allowCustomContent: differsIf(
    true,
    'A child of the request that is not standard is refused. If clients send one, write a RequestReader.',
  ),
  tokenWrapper: own('A JWT comes in a TokenWrapper element. Check that the clients read that.'),
};
const OPERATIONS: Properties = {
  ...all(within('parties'), 'issueOperation issueSingleOperation requestCollectionOperation'),
  validateOperation: within('validate'),
  renewOperation: within('renew'),
  cancelOperation: within('cancel'),
  keyExchangeTokenOperation: differs('KeyExchangeToken is not served. Have its clients use Issue.'),
};
const SIGNER: Properties = {
  ...all(READ, 'issuer signatureCryptoProperties signaturePropertiesFile signatureProperties'),
  ...all(own("It gave the key's password, which keytool asks for."), 'callbackHandler callbackHandlerClass'),
  signatureCrypto: differs('Its key store is not read. Set signing to the old key.'),
};
const ROLE_PARSERS = all(own('Roles come from Keycloak.'), 'roleParser samlRoleParser');
const ATTRIBUTES: Properties = { nameFormat: READ };

/** The classes of CXF's STS, as of 3.6, with each property that can be set. Classes that are absent are the shop's to replace. */
const STS_BEANS: Readonly<Record<string, Properties>> = {
  SecurityTokenServiceProvider: OPERATIONS,
  DefaultSecurityTokenServiceProvider: { ...OPERATION, ...OPERATIONS },
  RESTSecurityTokenServiceImpl: {
    ...OPERATIONS,
    ...all(
      differs('The REST interface keeps the default. Have its clients send whole URIs and keyType.'),
      'claimTypeMap tokenTypeMap defaultKeyType',
    ),
    requestClaimsOptional: differsIf(false, 'A claim that the user lacks is left out of the token.'),
    useDeflateEncoding: differsIf(false, 'A token in text/plain is always deflated. Have its clients accept XML.'),
  },
  TokenIssueOperation: OPERATION,
  TokenValidateOperation: OPERATION,
  TokenRenewOperation: {
    ...OPERATION,
    tokenRenewers: { step: 'To renew a kind of token of your own, write a TokenRenewer.' },
  },
  TokenCancelOperation: {
    ...OPERATION,
    tokenCancellers: { step: 'To cancel a kind of token of your own, write a TokenCanceller.' },
  },
  TokenRequestCollectionOperation: { ...OPERATION, ...OPERATIONS },
  StaticSTSProperties: {
    ...SIGNER,
    ...all(
      READ,
      'signatureUsername encryptionUsername encryptionCryptoProperties encryptionPropertiesFile encryptionProperties',
    ),
    ...all(OTHER_REALMS, 'relationships identityMapper samlRealmCodec'),
    bus: HARMLESS,
    validateUseKey: READ,
    encryptionCrypto: differs("Its key store is not read. Set each relying party's certificate."),
    realmParser: own(
      "It picks a request's realm in code. The import went by the paths, so check with compare that each endpoint has the right issuer.",
    ),
  },
  RealmProperties: { ...SIGNER, ...all(READ, 'name signatureAlias') },
  Relationship: {
    ...all(HARMLESS, 'sourceRealm targetRealm type'),
    ...all(OTHER_REALMS, 'identityMapper claimsMapper'),
  },
  SignatureProperties: {
    signatureAlgorithm: READ,
    ...all(ALGORITHMS, 'acceptedSignatureAlgorithms digestAlgorithm'),
    ...all(differs('Tokens are signed in exclusive canonical form.'), 'c14nAlgorithm acceptedC14nAlgorithms'),
    ...all(
      differs('A secret key has 256 bits, or from 128 to 512 if a client asks so.'),
      'keySize minimumKeySize maximumKeySize',
    ),
    useKeyValue: differsIf(true, 'A signature carries the certificate, and not the bare key.'),
  },
  EncryptionProperties: {
    ...all(READ, 'encryptionName encryptionAlgorithm keyWrapAlgorithm'),
    ...all(ALGORITHMS, 'acceptedEncryptionAlgorithms acceptedKeyWrapAlgorithms'),
    keyIdentifierType: differs("An encrypted key names the party's certificate by issuer and serial number."),
  },
  StaticService: { ...all(READ, 'endpoints tokenType keyType encryptionProperties'), maxAddressLength: HARMLESS },
  ClaimsManager: {
    claimHandlers: own(CLAIMS),
    claimParsers: own('If clients use its dialect, write a RequestReader.'),
    identityMapper: OTHER_REALMS,
    stopProcessingOnException: HARMLESS,
  },
  StaticClaimsHandler: { globalClaims: READ },
  ClaimsAttributeStatementProvider: ATTRIBUTES,
  CombinedClaimsAttributeStatementProvider: ATTRIBUTES,
  SAMLTokenProvider: {
    ...all(READ, 'conditionsProvider subjectProvider realmMap'),
    ...all(
      { step: 'The STS writes its own statements.' },
      'authenticationStatementProviders authDecisionStatementProviders samlCustomHandler',
    ),
    attributeStatementProviders: own(`${CLAIMS} Put those that every token had into defaultClaims.`),
    combineClaimAttributes: differsIf(false, "A claim's values stand in one attribute."),
    signToken: ALWAYS_SIGNED,
  },
  DefaultConditionsProvider: { ...all(READ, 'lifetime maxLifetime acceptClientLifetime'), ...CLIENT_LIFETIME },
  DefaultSubjectProvider: all(READ, 'subjectNameIDFormat subjectNameQualifier'),
  JWTTokenProvider: { ...all(READ, 'jwtClaimsProvider realmMap'), signToken: ALWAYS_SIGNED },
  DefaultJWTClaimsProvider: {
    ...all(
      differs("A JWT lives as long as an assertion. Set a party's lifetimeSeconds."),
      'lifetime maxLifetime acceptClientLifetime',
    ),
    ...CLIENT_LIFETIME,
    claimTypeMap: differs('To give a claim another name in a JWT, define it under that uri in the claims setting.'),
    useX500CN: differsIf(true, "A certificate's whole subject names its caller. Set trust.callers.mapToUser."),
  },
  SCTProvider: { lifetime: differs('A security context lives for tokenLifetimeSeconds.'), returnEntropy: HARMLESS },
  SAMLTokenValidator: {
    ...ROLE_PARSERS,
    ...all(READ, 'validator subjectConstraints'),
    samlRealmCodec: OTHER_REALMS,
    validateSignatureAgainstProfile: HARMLESS,
  },
  X509TokenValidator: all(READ, 'validator subjectConstraints'),
  UsernameTokenValidator: { ...ROLE_PARSERS, validator: READ, usernameTokenRealmCodec: OTHER_REALMS },
  JWTTokenValidator: { ...ROLE_PARSERS, clockOffset: HARMLESS, realmCodec: OTHER_REALMS },
  SAMLTokenRenewer: {
    ...all(READ, 'allowRenewalAfterExpiry maxExpiry conditionsProvider realmMap'),
    verifyProofOfPossession: differsIf(
      false,
      'A token that is bound to a key is renewed only in a request that is signed with it.',
    ),
    signToken: ALWAYS_SIGNED,
  },
  SCTCanceller: { verifyProofOfPossession: READ },
  SAMLDelegationHandler: { checkAudienceRestriction: RESTRICTS_IF_SET },
  HOKDelegationHandler: { checkAudienceRestriction: RESTRICTS_IF_SET },
  // It reads no audience, so this check never refuses.
  'org.apache.cxf.fediz.service.sts.FedizSAMLDelegationHandler': { checkAudienceRestriction: HARMLESS },
  // It adds certificates only, which are never accepted in OnBehalfOf.
  'org.apache.cxf.fediz.service.sts.FedizX509DelegationHandler': {},
  'org.apache.cxf.fediz.service.sts.realms.UriRealmParser': { realmMap: HARMLESS },
  'org.apache.wss4j.dom.validate.JAASUsernameTokenValidator': { contextName: differs(PASSWORDS) },
  [BUS]: {
    ...all(READ, 'inInterceptors outInterceptors features'),
    ...all(HARMLESS, 'id inFaultInterceptors outFaultInterceptors'),
  },
};

/** A copy of these classes with a further property has been changed, and may check more. */
const KEYCLOAK: Properties = all(HARMLESS, 'address realm adminUser adminPassword');

const WITHOUT_PROPERTIES = [
  /^(IdentityClaimsParser|(Default|ActAs)AttributeStatementProvider|DefaultTokenWrapper|SCT(Validator|(In|Out)Interceptor)|UsernameTokenDelegationHandler)$/,
  /^org\.apache\.wss4j\.dom\.validate\.(UsernameToken|SignatureTrust|SamlAssertion|Timestamp)Validator$/,
];

/** These observe, store or configure, whatever their properties are. */
const HARMLESS_BEANS = [
  /^(DefaultInMemoryTokenStore|(Memory|EHCache|JCache)IdentityCache|EventMapper|MapEventLogger|Default(SAML|JWT|Subject)RoleParser)$/,
  /^org\.apache\.cxf\.(ext\.logging|interceptor|feature)\.Logging(In|Out)?(Interceptor|Feature)$/,
  /^org\.apache\.cxf\.(ws\.addressing\.WSAddressingFeature|transport\.common\.gzip\.GZIP\w+|metrics\.[\w.]+|management\.[\w.]+|ws\.security\.tokenstore\.\w+)$/,
  /^org\.springframework\..*\.Property(Sources)?PlaceholderConfigurer$/,
  /^(com\.fasterxml|org\.codehaus)\.jackson\.[\w.]+Provider$|^org\.apache\.cxf\.jaxrs\.provider\.(json\.JSON|JAXBElement)Provider$/,
  /^\w+:(logging|addressing)$|^(logging|addressing)$/,
];

/** Nothing for a class that is not known. */
export function handlingOf(bean: Bean): ((property: string) => Handling | undefined) | undefined {
  const { type } = bean;
  if (HARMLESS_BEANS.some((it) => it.test(type))) return () => HARMLESS;
  if (WITHOUT_PROPERTIES.some((it) => it.test(type))) return () => undefined;
  const properties = isKeycloakBean(bean) ? KEYCLOAK : Object.hasOwn(STS_BEANS, type) ? STS_BEANS[type] : undefined;
  return properties && ((name) => (Object.hasOwn(properties, name) ? properties[name] : undefined));
}
