import { builtInPolicy, loadWsdlReader, type EndpointPolicy, type Policy } from '#lib/security-policy';
import { BUILT_IN_ENDPOINTS, FURTHER_ADFS_ENDPOINTS, PEER_PATH, type BuiltInEndpoint, type Endpoint } from '#lib/soap';
import { dialectNamed, type EndpointRules } from '#lib/trust';
import type { LoadedSettings } from '../load-settings.js';
import type { Settings } from '../schema.js';
import type { Path } from '../shape.js';
import { forSetting } from './files.js';

type Written = Settings['endpoints'][number];

const TAKEN =
  /^\/(admin|health|metrics|token|oauth|federationmetadata|\.well-known|signing\.crt|openapi\.json)(\/|$)|\/mex$/;
const BUILT_IN_ONLY = [
  'policy',
  'algorithmSuite',
  'encryptBeforeSigning',
  'encryptSignature',
  'signatureConfirmation',
] as const;
const SOAP_ONLY = [...BUILT_IN_ONLY, 'wsdl', 'port', 'dialect', 'trustVersion', 'allowSha1'] as const;

const keyOf = ({ path }: { path: string }): string => path.toLowerCase();

export function isFreePath(path: string): boolean {
  return !TAKEN.test(path.toLowerCase()) && path.toLowerCase() !== PEER_PATH;
}

function rulesOf({ path, operations, tokenExchange, delegationTokens }: EndpointRules): EndpointRules {
  return { path, operations, tokenExchange, delegationTokens };
}

export function restEndpointsOf({ endpoints }: Settings): EndpointRules[] {
  return endpoints.filter(({ protocol, enabled }) => protocol === 'rest' && enabled).map(rulesOf);
}

function checkRest(written: Written, at: Path, { settings, errorAt }: LoadedSettings): void {
  const surplus = SOAP_ONLY.find((name) => written[name] !== undefined);
  if (surplus) throw errorAt([...at, surplus], 'goes with SOAP; leave it out beside protocol: rest');
  const key = keyOf(written);
  if (settings.builtInEndpoints && [...BUILT_IN_ENDPOINTS, ...FURTHER_ADFS_ENDPOINTS].some((it) => keyOf(it) === key))
    throw errorAt(
      [...at, 'path'],
      'a built-in SOAP endpoint has this path; choose another, or set builtInEndpoints: false',
    );
  const below = settings.endpoints.find((it) => `${keyOf(it)}/`.startsWith(`${key}/token/`));
  if (below) throw errorAt([...at, 'path'], `its REST routes would overlap the endpoint ${below.path}`);
}

function builtIn(row: Partial<Written> & BuiltInEndpoint, { publicUrl, compatibility }: Settings): Endpoint {
  const { trustVersion } = row;
  const dialect = dialectNamed(row.dialect, compatibility);
  const isBasic256 = dialect.certificateMixedBasic256 && row.policy === 'certificateMixed';
  const options = {
    ...row,
    ...(isBasic256 &&
      !row.algorithmSuite &&
      row.allowSha1 !== false && { algorithmSuite: 'Basic256' as const, allowSha1: true }),
    overTls: publicUrl.startsWith('https:'),
    likeAdfs: dialect.strictHeaders,
  };
  return { ...rulesOf(row), dialect, trustVersion, policy: builtInPolicy(row.policy, options) };
}

function withSha1(policy: Policy, allowSha1: boolean): Policy {
  const within = <Token extends Policy['token']>(token: Token): Token =>
    token?.kind === 'context' ? { ...token, bootstrap: withSha1(token.bootstrap, allowSha1) } : token;
  return {
    ...policy,
    allowSha1,
    token: within(policy.token),
    supporting: policy.supporting.map((it) => ({ ...it, token: within(it.token) })),
  };
}

async function fromWsdl(
  written: Written,
  file: string,
  at: Path,
  { errorAt, files }: LoadedSettings,
): Promise<Pick<Endpoint, 'policy' | 'wsdl'>> {
  const surplus = BUILT_IN_ONLY.find((name) => written[name] !== undefined);
  if (surplus) throw errorAt([...at, surplus], 'the WSDL says this; leave it out');
  const { readWsdl } = await loadWsdlReader();
  const wsdl = await forSetting(errorAt, [...at, 'wsdl'], () => readWsdl(file, written.port, files), file);
  const { allowSha1 } = written;
  const adjusted = Object.entries(wsdl.operations).map(([name, policies]) => [
    name,
    policies.map((it) => (allowSha1 === undefined ? it : withSha1(it, allowSha1))),
  ]);
  return {
    wsdl,
    policy: {
      name: `WSDL at ${written.path.toLowerCase()}`,
      operations: Object.fromEntries(adjusted) as EndpointPolicy['operations'],
    },
  };
}

/** The built-in addresses, with the `endpoints` setting laid over them. */
export async function loadEndpoints(loaded: LoadedSettings): Promise<Endpoint[]> {
  const { settings, errorAt } = loaded;
  const endpoints = new Map(
    (settings.builtInEndpoints ? BUILT_IN_ENDPOINTS : []).map((row) => [keyOf(row), builtIn(row, settings)]),
  );
  const further = new Map(
    FURTHER_ADFS_ENDPOINTS.filter(({ policy }) => policy !== 'kerberos' || settings.kerberos).map((row) => [
      keyOf(row),
      row,
    ]),
  );
  for (const [index, written] of settings.endpoints.entries()) {
    const key = keyOf(written);
    const at = ['endpoints', index];
    if (settings.endpoints.slice(0, index).some((earlier) => keyOf(earlier) === key))
      throw errorAt([...at, 'path'], 'an earlier endpoint has the same path');
    if (!isFreePath(key)) throw errorAt([...at, 'path'], 'this path has another use');
    if (written.protocol === 'rest') {
      checkRest(written, at, loaded);
      continue;
    }
    if (written.port !== undefined && !written.wsdl) throw errorAt([...at, 'port'], 'goes with wsdl');
    const row =
      BUILT_IN_ENDPOINTS.find((it) => keyOf(it) === key) ??
      (written.policy && written.enabled ? undefined : further.get(key));
    further.delete(key);
    const policy = written.policy ?? row?.policy;
    // A misspelled path must not leave on what was meant to be off.
    if (!row && (!written.enabled || !(policy ?? written.wsdl)))
      throw errorAt([...at, 'path'], 'no built-in endpoint has this path; a new one needs a policy or a wsdl');
    const { dialect = row?.dialect ?? 'cxf', trustVersion = row?.trustVersion ?? '1.3' } = written;
    if (!written.enabled) endpoints.delete(key);
    else if (written.wsdl)
      endpoints.set(key, {
        ...rulesOf(written),
        dialect: dialectNamed(dialect, settings.compatibility),
        trustVersion,
        ...(await fromWsdl(written, written.wsdl, at, loaded)),
      });
    else if (policy) endpoints.set(key, builtIn({ ...row, ...written, policy, dialect, trustVersion }, settings));
  }
  return [
    ...endpoints.values(),
    ...(settings.builtInEndpoints ? [...further.values()] : []).map((row) => builtIn(row, settings)),
  ];
}
