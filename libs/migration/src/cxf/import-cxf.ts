import { UserError } from '#lib/settings';
import { Draft } from '../draft.js';
import { endpointsOf, importEndpoints, knowsCallersByCertificate, type CxfEndpoint } from './endpoints.js';
import { MerlinStore } from './key-stores.js';
import { importServices } from './services.js';
import { Spring, type Bean } from './spring.js';
import { tokenContentsOf } from './token-contents.js';

const HEADING = `Imported from the CXF STS; report.txt says what became of each part. It holds a key store's password: keep it private.
Keycloak is left to the STS_KEYCLOAK_... variables. Set publicUrl, host and tls as the old server had them.`;

/** CXF's own beans whose work is built in here. */
const BUILT_IN =
  /^((Default)?SecurityTokenServiceProvider|Token\w+Operation|Static(STSProperties|Service|ClaimsHandler)|ClaimsManager|(Encryption|Signature)Properties|Default(Conditions|Subject|AttributeStatement)Provider|ClaimsAttributeStatementProvider|(SAML|JWT|SCT|X509|Username)(Token)?(Provider|Validator|Renewer|Canceller)|IdentityClaimsParser|DefaultInMemoryTokenStore)$/;
const WIRING =
  /^(\w+Operation|token(Validators|Renewers|Cancellers|Store)|stsProperties|callbackHandler(Class)?|claimsManager|claimParsers|eventListener|returnReferences|services|tokenProviders|delegationHandlers)$/;

/** Reports the beans and properties that the STS used, and that nothing here stands for. */
function reportTheRest(spring: Spring, draft: Draft): void {
  const lines = new Map<string, string>();
  // Reading a property brings its beans into the list, so this goes on until all that are wired are seen.
  for (const bean of spring.beans.values()) {
    if (bean.type.startsWith('org.springframework.')) continue;
    if (bean.type.endsWith('DelegationHandler'))
      lines.set('delegation', 'Only holders of delegation.role may use OnBehalfOf and ActAs.');
    else if (!BUILT_IN.test(bean.type))
      lines.set(
        `the bean ${bean.type}`,
        'It has no counterpart. Its work goes to Keycloak, the claims setting, or a provider.',
      );
    else
      for (const name of bean.unread)
        if (bean.get(name) !== undefined && !WIRING.test(name))
          lines.set(`${bean.type}.${name}`, 'It has no counterpart.');
  }
  for (const [name, reason] of lines) draft.report(name, name === 'delegation' ? 'changed' : 'left out', reason);
}

function issueOperationOf({ provider }: CxfEndpoint): Bean {
  return provider.beans('issueOperation')[0] ?? provider.beans('issueSingleOperation')[0] ?? provider;
}

async function importCallers({ properties }: CxfEndpoint, spring: Spring, draft: Draft): Promise<object | undefined> {
  const store = await MerlinStore.open(
    properties.get('security.signature.properties') ?? properties.get('ws-security.signature.properties'),
    spring,
    draft,
  );
  const trusted = (typeof store === 'string' ? undefined : store.trusted()) ?? [];
  const name = "the callers' certificates";
  if (trusted.length === 0)
    return void draft.report(
      name,
      'left out',
      'Export them with keytool -exportcert, and list them under trust.callers.',
    );
  draft.report(name, 'carried over');
  return { callers: { certificates: [draft.addFile('certificates', 'callers', 'pem', trusted.join(''))] } };
}

export async function importCxf(files: readonly string[]): Promise<Draft> {
  const draft = new Draft(HEADING);
  const spring = new Spring(files);
  const all = endpointsOf(spring);
  const [first] = all;
  const issue = first && issueOperationOf(first);
  const [sts] = issue?.beans('stsProperties') ?? [];
  if (!first || !issue || !sts)
    throw new UserError(
      'No jaxws:endpoint in these files publishes a SecurityTokenServiceProvider with stsProperties.',
    );
  const endpoints = all.filter((it) => issueOperationOf(it) === issue);
  for (const { address } of all.filter((it) => !endpoints.includes(it)))
    draft.report(
      `the endpoint ${address}`,
      'left out',
      'It has an Issue operation of its own. Import its file apart, as a second STS.',
    );

  const issuer = sts.text('issuer');
  if (issuer?.includes('${')) throw new UserError(`No properties file gives ${issuer}. Give it as a further file.`);
  draft.set('issuer', issuer, 'The old name and key, so that services need no change.');
  const signing = await MerlinStore.open(sts.get('signatureCryptoProperties'), spring, draft);
  const alias = sts.text('signatureUsername');
  if (typeof signing === 'string') draft.report('the signing key', 'left out', signing);
  else draft.set('signing', signing.signing(alias));

  const contents = tokenContentsOf(issue);
  draft.set('tokenLifetimeSeconds', contents.lifetimeSeconds, 'As CXF had them.');
  draft.set('maxTokenLifetimeSeconds', contents.maxLifetimeSeconds);
  draft.set('maxTokenAgeSeconds', contents.lifetimeSeconds > 86_400 ? contents.lifetimeSeconds : undefined);
  const served = await importEndpoints(endpoints, spring, draft);
  draft.set('endpoints', served.settings, 'Each enforces the policy of its WSDL.');
  if (served.policies.some(({ tls }) => tls))
    draft.nextSteps.push('An endpoint needs HTTPS: set tls or, behind a proxy, allowPlainHttp.');
  if (served.policies.some(knowsCallersByCertificate))
    draft.set('trust', await importCallers(first, spring, draft), 'Whose certificates count.');
  draft.set(
    'claims',
    contents.claims.length > 0 ? contents.claims : undefined,
    'token-requestor is what CXF writes when no claim is asked for.',
  );

  const encrypts = issue.text('encryptIssuedToken') === 'true';
  const store = await MerlinStore.open(sts.get('encryptionCryptoProperties'), spring, draft);
  draft.set(
    'allowNoAudience',
    !encrypts,
    'CXF serves a request without AppliesTo. Such a token is good at every service that does not insist on one.',
  );
  draft.set(
    'relyingParties',
    await importServices(issue.beans('services'), { sts, encrypts, store, party: contents.party }, draft),
    "CXF's services, in their order.",
  );
  if (encrypts)
    draft.report(
      'encrypted tokens',
      'changed',
      'A SAML 2.0 token comes as an EncryptedAssertion, not as a bare EncryptedData.',
    );
  reportTheRest(spring, draft);
  draft.nextSteps.push(
    'Set the STS_KEYCLOAK_... variables, and run keycloak-sts doctor.',
    'Start it, and run keycloak-sts compare.',
  );
  return draft;
}
