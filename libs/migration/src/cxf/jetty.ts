import { ANY_NAMESPACE, type XmlElement } from '#lib/xml';
import type { Conversion } from './conversion.js';
import { valuesIn } from './find-endpoints.js';
import { JavaKeyStore } from './key-stores.js';
import type { Spring } from './spring/context.js';
import { cureFor, unresolvedIn } from './spring/placeholders.js';

/** The TLS settings of the Jetty or Undertow engine at an endpoint's port. */
export interface EngineTls {
  readonly key?: JavaKeyStore;
  readonly alias?: string;
  readonly trust?: JavaKeyStore;
  readonly clientCertificate: 'required' | 'wanted' | 'unasked';
}

const PLAIN =
  /^(tlsServerParameters(Ref)?|threadingParameters(Ref)?|sessionSupport|reuseAddress|sessionTimeout|(key|trust)Managers|clientAuthentication|certAlias|secureRandomParameters)$/;
const CIPHERS = /^(cipherSuites(Filter)?|(in|ex)cludeProtocols)$/;

export const isEngineFactory = ({ localName }: XmlElement): boolean => localName === 'engine-factory';

const below = (element: XmlElement | undefined, name: string): XmlElement | undefined =>
  element?.children(ANY_NAMESPACE, name)[0];

export function portOf(address: string): string | undefined {
  const [, scheme, port] = /^(https?):\/\/(?:\[.*?\]|[^/:]*)(?::([^/]+))?/i.exec(address) ?? [];
  return scheme && (port ?? (scheme.toLowerCase() === 'https' ? '443' : '80'));
}

function storeIn(managers: XmlElement | undefined, spring: Spring): Promise<JavaKeyStore> | undefined {
  const store = below(managers, 'keyStore') ?? below(managers, 'certStore');
  const location = ['file', 'resource', 'url'].map((name) => spring.attribute(store, name)).find(Boolean);
  return location ? JavaKeyStore.open(location, spring.attribute(store, 'password'), spring) : undefined;
}

/** The placeholder that hides whether an engine which could keep a caller out is the one at an address. */
function doubtAbout(engine: XmlElement, address: string, spring: Spring): string | undefined {
  const ports = [portOf(address) ?? '', spring.attribute(engine, 'port') ?? ''];
  const mayRestrict = engine.elements.some(({ localName }) =>
    localName.startsWith('tlsServerParameters') ? /^https:/i.test(address) : !PLAIN.test(localName),
  );
  return mayRestrict && ports[1] !== '0' ? ports.map(unresolvedIn).find(Boolean) : undefined;
}

/** Reads the engine at an address, and reports what else it has. `isOpen` is false if that may restrict access. */
export async function engineAt(
  address: string,
  { spring, gaps, beans }: Conversion,
): Promise<{ tls?: EngineTls; isOpen: boolean }> {
  const port = portOf(address);
  const parts = spring.elements.filter(isEngineFactory).flatMap(({ elements }) => elements);
  const engines = parts.filter(({ localName }) => localName === 'engine');
  // The engine at port 0 gives the defaults.
  const engine = [port, '0']
    .map((wanted) => engines.findLast((it) => spring.attribute(it, 'port') === wanted))
    .find(Boolean);
  const reference = below(engine, 'tlsServerParametersRef')?.attribute('id');
  const holder = reference === undefined ? engine : parts.find((it) => it.attribute('id') === reference);
  const parameters = port && below(holder, 'tlsServerParameters');
  const closes = (part: string, reason: string): boolean =>
    gaps.closes('endpoint', { key: `engine.${part}`, name: `the HTTP engine's ${part}`, reasons: [reason] });

  const isKnown = !port || spring.attribute(engine, 'port') === port;
  const doubt = isKnown ? undefined : engines.map((it) => doubtAbout(it, address, spring)).find(Boolean);
  let isOpen = !doubt || !closes('port', cureFor(doubt));
  for (const part of port ? [...(engine?.elements ?? []), ...(parameters ? parameters.elements : [])] : []) {
    const { localName } = part;
    if (CIPHERS.test(localName))
      gaps.differs(
        `the HTTP engine's ${localName}`,
        "The STS has Node's ciphers, with TLS 1.2 and 1.3. Set others at your proxy.",
      );
    else if (localName === 'handlers')
      isOpen = beans.check(valuesIn(part, spring), { scope: 'endpoint' }).size === 0 && isOpen;
    else if (!PLAIN.test(localName))
      isOpen = !closes(localName, 'The STS has no counterpart. Do its work at your proxy.') && isOpen;
  }
  if (!parameters) {
    const isLost =
      /^https:/i.test(address) &&
      closes('tlsServerParameters', `No file has those of port ${port}. Add their file to the command.`);
    return { isOpen: isOpen && !isLost };
  }
  // A placeholder without a value may stand for true.
  const asks = (name: string): boolean =>
    !/^(false|0|)$/.test(spring.attribute(below(parameters, 'clientAuthentication'), name) ?? '');
  const alias = below(parameters, 'certAlias')?.value;
  return {
    isOpen,
    tls: {
      key: await storeIn(below(parameters, 'keyManagers'), spring),
      alias: alias && spring.filled(alias),
      trust: await storeIn(below(parameters, 'trustManagers'), spring),
      clientCertificate: asks('required') ? 'required' : asks('want') ? 'wanted' : 'unasked',
    },
  };
}
