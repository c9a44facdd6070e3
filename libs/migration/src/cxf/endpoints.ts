import { allPoliciesOf, loadWsdlReader, tokensOf, type Policy } from '#lib/security-policy';
import { isFreePath } from '#lib/settings';
import type { OperationName } from '#lib/trust';
import type { Conversion } from './conversion.js';
import { delegationOf, type CxfDelegation } from './delegation.js';
import { mayRestrict } from './endpoint-checks.js';
import { trustAt, type TrustList } from './endpoint-trust.js';
import type { CxfEndpoint } from './find-endpoints.js';
import { engineAt, type EngineTls } from './jetty.js';
import type { Scope } from './known-beans.js';
import { operationOf, OPERATIONS } from './operations.js';
import { fingerprintOf } from './spring/bean.js';
import { read } from './spring/files.js';

export interface ServedEndpoint {
  readonly old: CxfEndpoint;
  readonly policies: readonly Policy[];
  readonly tls?: EngineTls;
  readonly delegation: CxfDelegation;
  readonly settings: {
    readonly operations?: readonly OperationName[];
    readonly tokenExchange?: boolean;
    readonly callers?: TrustList;
    readonly tlsClients?: TrustList;
  };
}

interface Port {
  readonly settings: object;
  readonly policies: readonly Policy[];
  readonly steps: readonly string[];
}

/** Without these, an operation of CXF refuses every request. */
const NEEDED_PARTS: Readonly<Record<OperationName, readonly string[]>> = {
  issue: ['tokenProviders'],
  validate: ['tokenValidators'],
  renew: ['tokenValidators', 'tokenRenewers'],
  cancel: ['tokenCancellers'],
};

const takes = (kind: string, policies: readonly Policy[]): boolean =>
  policies.flatMap(tokensOf).some((it) => it.kind === kind);

function operationsOf({ provider }: CxfEndpoint, closed: ReadonlySet<Scope>): ServedEndpoint['settings'] {
  const works = (name: OperationName): boolean => {
    const operation = operationOf(provider, name);
    return operation !== undefined && NEEDED_PARTS[name].every((part) => operation.beans(part).length > 0);
  };
  const offered = OPERATIONS.filter((name) => works(name) && (name === 'issue' || !closed.has(name)));
  const exchanges = !closed.has('exchange') && operationOf(provider, 'validate')?.beans('tokenProviders').length;
  return {
    operations: offered.length < OPERATIONS.length ? offered : undefined,
    tokenExchange: offered.includes('validate') && !exchanges ? false : undefined,
  };
}

/** Turns endpoints into settings, one by one, and copies their WSDLs. */
export class EndpointImporter {
  readonly served: ServedEndpoint[] = [];
  private readonly folders = new Map<string, string>();
  private passwords: { readonly path: string; readonly source: string } | undefined;

  constructor(private readonly conversion: Conversion) {}

  /** `closed` is what the beans of its provider close. */
  async add(old: CxfEndpoint, closed: ReadonlySet<Scope>): Promise<void> {
    const { conversion } = this;
    const name = `the endpoint ${old.path || '/'}`;
    const { tls, isOpen } = await engineAt(old.address, conversion);
    const isRestricted = mayRestrict(old, conversion) || !isOpen || closed.has('endpoint');
    const port = this.pathProblem(old) ?? (await this.portOf(old));
    if (typeof port === 'string') return conversion.draft.report(name, 'left out', port);
    const { policies, steps } = port;
    const trust = await trustAt(old, policies, tls, conversion);
    if (isRestricted || !trust || this.hasOtherUsers(old, policies))
      return conversion.draft.report(name, 'left out', 'A part of it that is named below may restrict access.');

    const delegation = closed.has('delegation') ? { tokens: [] } : delegationOf(operationOf(old.provider, 'issue'));
    const settings = {
      path: old.path,
      ...port.settings,
      ...operationsOf(old, closed),
      delegationTokens: delegation.tokens,
      ...trust,
    };
    this.served.push({ old, policies, tls, delegation, settings });
    conversion.draft.report(name, steps.length > 0 ? 'changed' : 'carried over', ...steps);
  }

  private pathProblem({ path }: CxfEndpoint): string | undefined {
    const isTaken = this.served.some(({ old }) => old.path.toLowerCase() === path.toLowerCase());
    if (path.includes('${'))
      return 'A placeholder in its address has no value. Add its properties file to the command, or use --define.';
    return /^(\/[\w.~-]+)+$/.test(path) && isFreePath(path) && !isTaken
      ? undefined
      : 'Its path cannot be used here, or is taken. Give it another, import again, and have your proxy rewrite the old one.';
  }

  /** A string says why it cannot be served. */
  private async portOf({ element, isRest }: CxfEndpoint): Promise<Port | string> {
    if (isRest) return { settings: { protocol: 'rest' }, policies: [], steps: [] };
    const { spring, draft } = this.conversion;
    const { readWsdl, WsdlError } = await loadWsdlReader();
    const location = spring.attribute(element, 'wsdlLocation');
    const file = location && spring.find(location);
    if (!location)
      return 'It names no WSDL. Save the one that the old server publishes, name it in wsdlLocation, and import again.';
    if (!file) return `Its WSDL, ${location}, is not found. Add it to the command.`;
    try {
      const wsdl = readWsdl(file, spring.attribute(element, 'endpointName')?.split(':').at(-1));
      const folder = this.folders.get(file) ?? (this.folders.size === 0 ? 'wsdl' : `wsdl-${this.folders.size + 1}`);
      this.folders.set(file, folder);
      const [copy] = wsdl.files.map((it) => draft.copyFile(`${folder}/${it.name}`, read(it.path)));
      const policies = allPoliciesOf({ name: file, operations: wsdl.operations });
      const steps = wsdl.warnings.map((it) => `${it}. Check that no client sends it.`);
      if (takes('saml', policies))
        steps.push(
          "It accepts this STS's own tokens if they are addressed to it. List any other issuer, with its certificate, under trust.issuers.",
        );
      const entropy = `${copy} has RequireClientEntropy, which CXF did not enforce. If a client asks for a secret key without entropy, remove it there.`;
      if (policies.some(({ clientEntropy }) => clientEntropy)) draft.nextSteps.push(entropy);
      return { settings: { wsdl: copy, port: wsdl.port }, policies, steps };
    } catch (error) {
      if (!(error instanceof WsdlError)) throw error;
      return `${error.message}. Move its clients to another endpoint, or change its policy and import again.`;
    }
  }

  /** Keycloak has one set of users for all endpoints, where CXF could have one for each. */
  private hasOtherUsers({ path, properties }: CxfEndpoint, policies: readonly Policy[]): boolean {
    if (!takes('username', policies)) return false;
    const source = fingerprintOf(properties.get('ut.validator') ?? properties.get('callback-handler'));
    this.passwords ??= { path, source };
    const reason = `It checks passwords elsewhere than ${this.passwords.path}, and here both would admit every user of the Keycloak realm.`;
    return (
      source !== this.passwords.source &&
      this.conversion.gaps.closes('endpoint', {
        key: path,
        name: `the users of ${path}`,
        reasons: [reason, 'If its users differ, import it from a file of its own, for another realm.'],
      })
    );
  }
}
