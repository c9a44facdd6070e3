import { allPoliciesOf, loadWsdlReader, tokensOf, type Policy } from '#lib/security-policy';
import { isFreePath } from '#lib/settings';
import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import type { Draft } from '../draft.js';
import { Bean, read, type Spring, type Value } from './spring.js';

export interface CxfEndpoint {
  readonly element: XmlElement;
  readonly address: string;
  readonly provider: Bean;
  readonly properties: ReadonlyMap<string, Value>;
}

/** These only say where CXF's keys and passwords are. */
const PLAIN_PROPERTIES =
  /^(ws-)?security\.(callback-handler|(signature|encryption)\.(properties|username|crypto)|is-bsp-compliant|enable\.\w+\.cache)$/;

/** The JAX-WS endpoints that publish an STS. */
export function endpointsOf(spring: Spring): CxfEndpoint[] {
  return spring.endpoints.flatMap((element) => {
    const named = element.attribute('implementor') ?? element.attribute('serviceBean');
    const inner = element.elements.find(({ localName }) => localName === 'implementor' || localName === 'serviceBean')
      ?.elements[0];
    const provider = named?.startsWith('#') ? spring.byName(named.slice(1)) : spring.valueOf(inner);
    if (!(provider instanceof Bean) || !provider.type.endsWith('SecurityTokenServiceProvider')) return [];
    const properties = (spring.valueOf(element.child(ANY_NAMESPACE, 'properties')) ??
      new Map()) as CxfEndpoint['properties'];
    return { element, provider, properties, address: spring.filled(element.attribute('address') ?? '') };
  });
}

export function knowsCallersByCertificate(policy: Policy): boolean {
  return (
    policy.binding === 'asymmetric' ||
    policy.tlsCertificate === true ||
    policy.supporting.some(({ token }) => token.kind === 'x509')
  );
}

/** Copies each endpoint's WSDL, and returns the settings of those that can be served, and their policies. */
export async function importEndpoints(
  endpoints: readonly CxfEndpoint[],
  spring: Spring,
  draft: Draft,
): Promise<{ settings: object[]; policies: Policy[] }> {
  const { readWsdl, WsdlError } = await loadWsdlReader();
  const folders = new Map<string, string>();
  const settings = new Map<string, object>();
  const policies: Policy[] = [];
  for (const { element, address, properties } of endpoints) {
    const path = `/${address.replace(/^\w+:\/\/[^/]*/, '').replace(/^\/+|\/+$/g, '')}`;
    const name = `the endpoint ${path}`;
    const file = spring.find(spring.filled(element.attribute('wsdlLocation') ?? ''));
    // A validator, an interceptor or a constraint may be all that keeps some caller out.
    const guards = [
      ...[...properties.keys()].filter((key) => /validator$|constraints$/i.test(key) && !key.includes('.ut.')),
      ...element.elements.map(({ localName }) => localName).filter((it) => /^(inInterceptors|handlers)$/.test(it)),
    ];
    try {
      if (!/^(\/[\w.~-]+)+$/.test(path) || !isFreePath(path) || settings.has(path.toLowerCase()))
        throw new WsdlError('Its path cannot be used, or is taken');
      if (!file) throw new WsdlError('Its WSDL is not found. Give it as a further file');
      if (guards.length > 0)
        throw new WsdlError(`It has checks of its own, which cannot be carried over: ${guards.join(', ')}`);
      const wsdl = readWsdl(file, element.attribute('endpointName')?.split(':').at(-1));
      const folder = folders.get(file) ?? (folders.size === 0 ? 'wsdl' : `wsdl-${folders.size + 1}`);
      folders.set(file, folder);
      const [copy] = wsdl.files.map((it) => draft.copyFile(`${folder}/${it.name}`, read(it.path)));
      settings.set(path.toLowerCase(), { path, wsdl: copy, port: wsdl.port });
      const own = allPoliciesOf({ name, operations: wsdl.operations });
      policies.push(...own);
      const changes = [
        ...wsdl.warnings,
        ...[...properties.keys()]
          .filter((key) => !PLAIN_PROPERTIES.test(key))
          .map((key) => `Its property ${key} has no counterpart.`),
      ];
      if (own.flatMap(tokensOf).some(({ kind }) => kind === 'saml'))
        changes.push('List the issuers of its SAML tokens under trust.issuers.');
      draft.report(name, changes.length > 0 ? 'changed' : 'carried over', ...changes);
      if (!address.includes('://'))
        draft.nextSteps.push(`${path} was below CXF's servlet. Put the servlet's path before it in sts.yaml.`);
    } catch (error) {
      if (!(error instanceof WsdlError)) throw error;
      draft.report(name, 'left out', `${error.message}.`);
    }
  }
  return { settings: [...settings.values()], policies };
}
