import { SettingsLoader, UserError } from '#lib/settings';
import { policyWarnings } from '../../policy-warnings.js';
import { print, type CommonOptions } from '../output.js';
import { checkAcceptance } from './check-acceptance.js';
import { checkCertificates } from './check-certificates.js';
import { checkChoices } from './check-choices.js';
import { checkKerberos } from './check-kerberos.js';
import { checkSignIn } from './check-sign-in.js';
import { checkKeycloak } from './check-keycloak.js';
import { checkLdap } from './check-ldap.js';
import { checkMetadata } from './check-metadata.js';
import { checkPairwise } from './check-pairwise.js';
import { checkQueries } from './check-queries.js';
import { checkSecondOpinion } from './check-second-opinion.js';
import { checkStore } from './check-store.js';
import { failure, ok, warning, type Finding } from './finding.js';

const MARKS = { ok: 'ok  ', warning: 'WARN', failure: 'FAIL' };

export async function examine(config: string | undefined): Promise<Finding[]> {
  let loader: SettingsLoader;
  try {
    loader = await SettingsLoader.load(config, false);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return error.message
      .split('\n')
      .map((problem) => failure('settings', problem, 'Correct it, and run doctor again.'));
  }
  const metadata = await checkMetadata(loader);
  const directory = await checkLdap(loader);
  const [keycloak, store] = await Promise.all([checkKeycloak(loader, directory.entries), checkStore(loader)]);
  return [
    ok('settings', 'They are valid.'),
    ...loader.folderProblems.map((problem) => failure('relyingPartiesFolder', problem, 'Correct that file.')),
    ...metadata,
    ...(await checkQueries(loader)),
    ...checkPairwise(loader),
    ...checkAcceptance(loader),
    ...keycloak,
    ...directory.findings,
    ...(await checkSignIn(loader)),
    ...(await checkKerberos(loader)),
    ...store,
    ...checkCertificates(loader),
    ...(await checkSecondOpinion(loader)),
    ...checkChoices(loader),
    ...policyWarnings(loader).map(([message, fix]) => warning('endpoints', message, fix)),
  ];
}

/** Prints the findings after whatever else a command has to say, and sets the exit code. */
export function report(
  options: CommonOptions,
  findings: readonly Finding[],
  more: object = {},
  before: readonly string[] = [],
): void {
  const passed = findings.every(({ level }) => level !== 'failure');
  const lines = findings.flatMap(({ check, level, message, fix }) => [
    `${MARKS[level]}  ${check}: ${message}`,
    ...(fix ? [`      ${fix}`] : []),
  ]);
  print(options, { ok: passed, ...more, findings }, [...before, ...lines]);
  if (!passed) process.exitCode = 1;
}

export async function doctor(options: CommonOptions): Promise<void> {
  report(options, await examine(options.config));
}
