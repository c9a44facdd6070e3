import { UserError } from '#lib/settings';
import { commandFor, type CxfOptions } from './command.js';
import type { Conversion } from './conversion.js';
import { valuesIn, type CxfEndpoint } from './find-endpoints.js';
import { mainOperationOf, operationOf } from './operations.js';
import { Bean, fingerprintOf } from './spring/bean.js';

/** Endpoints that issue the same tokens for the same services, and so can be one STS here. */
export interface CxfSts {
  readonly endpoints: readonly CxfEndpoint[];
  /** Its Issue operation, or else another. */
  readonly operation: Bean;
  readonly properties: Bean;
  readonly realm?: { readonly name: string; readonly properties: Bean };
}

const SAME_STS = ['stsProperties', 'services', 'tokenProviders', 'claimsManager'];

function realmsOf(operation: Bean): Map<string, Bean> {
  const isParsed = operation.beans('stsProperties').some((it) => it.get('realmParser') !== undefined);
  const entries = operation.beans('tokenProviders').flatMap((it) => Array.from(it.map('realmMap')));
  return new Map(
    entries.flatMap(([name, value]) => (isParsed && value instanceof Bean ? [[name, value] as const] : [])),
  );
}

/** A realm parser is code. Those of CXF and Fediz, and their usual copies, take the realm from a section of the path. */
function realmIn(path: string, realms: Iterable<string>): string | undefined {
  const sections = path.toLowerCase().split('/').toReversed();
  const names = [...realms];
  return sections.flatMap((it) =>
    names.filter((name) => [it, it.replace(/^realm[-_]?/, '')].includes(name.toLowerCase())),
  )[0];
}

function allIn(endpoints: readonly CxfEndpoint[], asked: string | undefined): CxfSts[] {
  const found = new Map<string, CxfSts>();
  const issuesFirst = endpoints.toSorted(
    (left, right) => Number(!operationOf(left.provider, 'issue')) - Number(!operationOf(right.provider, 'issue')),
  );
  for (const endpoint of issuesFirst) {
    const operation = mainOperationOf(endpoint.provider) ?? endpoint.provider;
    const [properties = new Bean('none')] = operation.beans('stsProperties');
    const sibling = operationOf(endpoint.provider, 'issue')
      ? undefined
      : [...found.values()].find((it) => it.properties === properties);
    const main = sibling?.operation ?? operation;
    const realms = realmsOf(main);
    const isInPaths = endpoints.some(({ path }) => realmIn(path, realms.keys()));
    const name = isInPaths ? realmIn(endpoint.path, realms.keys()) : [...realms.keys()].find((it) => it === asked);
    const own = name === undefined ? undefined : realms.get(name);
    const key = fingerprintOf(
      [name, own, String(main.flag('encryptIssuedToken')), ...SAME_STS.map((it) => main.beans(it))],
      /^realmMap$/,
    );
    const realm = name !== undefined && own ? { name, properties: own } : undefined;
    found.set(key, { operation: main, properties, realm, endpoints: [...(found.get(key)?.endpoints ?? []), endpoint] });
  }
  return [...found.values()];
}

/** One import is one STS. The report gives the command for each of the others. */
export function chooseSts(
  endpoints: readonly CxfEndpoint[],
  files: readonly string[],
  options: CxfOptions,
  { draft, beans, spring, gaps }: Conversion,
): CxfSts {
  const all = allIn(endpoints, options.realm);
  const realms = [...new Set(all.flatMap(({ operation }) => [...realmsOf(operation).keys()]))];
  const isAsked = ({ path }: CxfEndpoint): boolean => path.toLowerCase() === options.endpoint?.toLowerCase();
  const fitting = all.filter(
    (it) =>
      (options.realm ?? it.realm?.name) === it.realm?.name &&
      (options.endpoint === undefined || it.endpoints.some(isAsked)),
  );
  const chosen = fitting.find(({ realm }) => !realm) ?? fitting[0];
  if (!chosen)
    throw new UserError(
      `No endpoint fits --realm and --endpoint. The realms are: ${realms.join(', ') || 'none'}. The endpoints are: ${endpoints.map(({ path }) => path).join(', ')}.${gaps.summary}`,
    );

  const rest = { ...options, realm: undefined, endpoint: undefined };
  for (const other of all.filter((it) => it !== chosen)) {
    const paths = other.endpoints.map(({ path }) => path);
    const realm = other.realm?.name;
    const isFirst = all.find((it) => it.realm?.name === realm) === other;
    draft.report(
      realm === undefined ? `the endpoints ${paths.join(', ')}` : `the realm ${realm}, at ${paths.join(', ')}`,
      'left out',
      'Its issuer, keys, services or tokens differ. Run it as an STS of its own, and have a proxy send it these paths:',
      commandFor(
        files,
        { ...rest, realm, endpoint: isFirst ? undefined : paths[0] },
        (isFirst ? realm : paths[0]) ?? 'default',
      ),
    );
    beans.skip(
      other.endpoints.map(({ provider, element }) => [provider, element.elements.map((it) => valuesIn(it, spring))]),
    );
  }
  const areInPaths = endpoints.some(({ path }) => realmIn(path, realms));
  for (const realm of realms.filter((name) => !all.some((it) => it.realm?.name === name)))
    draft.report(
      `the realm ${realm}`,
      'left out',
      ...(areInPaths
        ? [
            "No endpoint's path names it. If clients reach it, give it an endpoint with its name in the path, and import again.",
          ]
        : [
            "No endpoint's path names it. If clients reach it, run it as an STS of its own:",
            commandFor(files, { ...rest, realm }, realm),
          ]),
    );
  if (chosen.realm)
    draft.report(
      `the realm ${chosen.realm.name}`,
      'carried over',
      'If it had users of its own, give it a Keycloak realm that holds only those.',
    );
  return chosen;
}
