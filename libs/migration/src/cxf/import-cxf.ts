import { UserError } from '#lib/settings';
import { Draft } from '../draft.js';
import { BeanChecker } from './bean-checker.js';
import { chooseSts, type CxfSts } from './choose-sts.js';
import type { CxfOptions } from './command.js';
import type { Conversion } from './conversion.js';
import { partyDelegation } from './delegation.js';
import { EndpointImporter, type ServedEndpoint } from './endpoints.js';
import { findEndpoints } from './find-endpoints.js';
import { Gaps } from './gaps.js';
import { keycloakSettingsOf } from './keycloak-beans.js';
import { importEndpointKey, importListener, importSigningKey, publicKeysOf, signerOf } from './keys.js';
import { narrowerOperations, importLifecycle } from './lifecycle.js';
import { importServices } from './services.js';
import { partsOf } from './spring/bean.js';
import { Spring } from './spring/context.js';
import { Definitions } from './spring/definitions.js';
import { cureFor, unresolvedIn } from './spring/placeholders.js';
import { checkFiles, checkProfiles, checkSurroundings } from './surroundings.js';
import { tokenContentsOf, type TokenContents } from './token-contents.js';

const HEADING = `Imported from the CXF STS; report.txt says what became of each part. It holds a key store's password: keep it private.
Unless keycloak is set below, it is left to the STS_KEYCLOAK_... variables. Set publicUrl, host and port as the old server had them.`;

function begin(files: readonly string[], { profile, define = [], ignore = [] }: CxfOptions): Conversion {
  const defined = define.map((pair) => {
    const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (!name) throw new UserError('--define takes NAME=VALUE.');
    return [name, value] as const;
  });
  const gaps = new Gaps(ignore);
  const spring = new Spring(new Definitions(files, { profiles: profile, defined: new Map(defined) }));
  return { spring, gaps, draft: new Draft(HEADING), beans: new BeanChecker(gaps) };
}

function importIssuer({ properties, realm }: CxfSts, { draft }: Conversion): void {
  const issuer = realm?.properties.text('issuer') ?? properties.text('issuer');
  const unresolved = issuer && unresolvedIn(issuer);
  if (unresolved) throw new UserError(`The issuer is not known: ${cureFor(unresolved)}`);
  if (!issuer)
    draft.report('the issuer', 'left out', "The files name none. Set issuer to the name in the old server's tokens.");
  draft.set('issuer', issuer || undefined, 'The old name and key, so that services need no change.');
}

function importEndpointList(
  served: readonly ServedEndpoint[],
  publicKeys: object | undefined,
  { draft }: Conversion,
): void {
  const [callers, ...others] = served.map(({ settings }) => settings.callers);
  const isShared = others.every((it) => JSON.stringify(it) === JSON.stringify(callers));
  draft.set('builtInEndpoints', false, 'Only the endpoints below issue tokens.');
  const settings = served.map((it) => (isShared ? { ...it.settings, callers: undefined } : it.settings));
  draft.set('endpoints', settings, 'Each enforces the policy of its WSDL.');
  draft.set('trust', { callers: isShared ? callers : undefined, publicKeys }, 'Whose certificates count.');
}

function importKeycloak({ endpoints }: CxfSts, { handlers }: TokenContents, { draft }: Conversion): void {
  const keycloak = keycloakSettingsOf([...handlers, ...endpoints.flatMap(({ properties }) => partsOf(properties))]);
  if (typeof keycloak === 'string') draft.report('Keycloak', 'left out', keycloak);
  else
    draft.set(
      'keycloak',
      keycloak,
      'From the Keycloak beans. Since Keycloak 17, its URL has no /auth unless you have kept that.',
    );
  draft.nextSteps.push(
    typeof keycloak === 'object'
      ? 'Run keycloak-sts doctor.'
      : 'Add the keycloak setting that keycloak-sts setup wrote, with url, realm, clientId and clientSecret, and run keycloak-sts doctor.',
    'Start it, and run keycloak-sts compare.',
  );
}

/** Whatever is not accounted for is reported, and closes what it might guard. */
export async function importCxf(files: readonly string[], options: CxfOptions = {}): Promise<Draft> {
  const conversion = begin(files, options);
  const { draft, gaps, beans } = conversion;
  checkProfiles(files, options, conversion);
  const endpoints = findEndpoints(conversion);
  const sts = endpoints.length > 0 ? chooseSts(endpoints, files, options, conversion) : undefined;
  if (sts?.properties.type !== 'StaticSTSProperties') {
    checkFiles(conversion);
    beans.check(
      endpoints.map(({ provider }) => provider),
      { scope: 'parties' },
    );
    const others = draft.entries.map(({ name, reasons }) => `\n${name}: ${reasons.join(' ')}`).join('');
    throw new UserError(
      `No endpoint in these files publishes a SecurityTokenServiceProvider with StaticSTSProperties.${gaps.summary}${others}`,
    );
  }

  importIssuer(sts, conversion);
  const signer = await signerOf(sts, conversion);
  await importSigningKey(signer, conversion);
  const contents = tokenContentsOf(sts.operation, conversion);
  const importer = new EndpointImporter(conversion);
  for (const endpoint of sts.endpoints) {
    const closed = beans.check(endpoint.provider, { scope: 'parties' });
    await importer.add(
      endpoint,
      new Set([...closed, ...(await narrowerOperations(endpoint, sts, signer, conversion))]),
    );
  }
  const { served } = importer;
  await importEndpointKey(served, signer, conversion);
  await importListener(served, conversion);
  importEndpointList(served, await publicKeysOf(sts, conversion), conversion);
  importLifecycle(served, conversion);

  const delegation = partyDelegation(served.map((it) => it.delegation));
  for (const step of delegation.steps) gaps.differs('delegation', step);
  if (served.some((it) => it.delegation.tookCertificates))
    gaps.differs(
      'FedizX509DelegationHandler',
      'A certificate in OnBehalfOf is refused, because anybody can copy one. Have those users sign in at this STS itself.',
    );
  checkSurroundings(sts.endpoints, conversion);
  checkFiles(conversion);
  const party = { ...contents.party, delegation: delegation.setting };
  await importServices(sts, party, conversion);
  importKeycloak(sts, contents, conversion);
  gaps.reportTo(draft);
  return draft;
}
