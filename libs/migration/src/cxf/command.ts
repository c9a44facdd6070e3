export interface CxfOptions {
  readonly realm?: string;
  readonly profile?: readonly string[];
  /** Picks the STS that has this endpoint, where endpoints issue tokens of different kinds. */
  readonly endpoint?: string;
  /** Each is name=value. */
  readonly define?: readonly string[];
  /** The parts that restrict nobody, by the operator's word. */
  readonly ignore?: readonly string[];
}

/** For a POSIX shell. */
export const quoted = (text: string): string =>
  /^[\w./=:,@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

/** A value that is defined may be a password, so the report repeats only its name. */
const withoutValue = (pair: string): string => pair.replace(/=.*$/s, '=VALUE');

/** The command for another import of the same files. */
export function commandFor(files: readonly string[], options: CxfOptions, folder: string): string {
  const { realm, profile, endpoint, define = [], ignore } = options;
  const flags = Object.entries({ realm, profile, endpoint, define: define.map(withoutValue), ignore }).flatMap(
    ([name, values]) => [values ?? []].flat().flatMap((value) => [`--${name}`, value]),
  );
  const out = `sts-${folder.replace(/[^\w.]+/g, '-').replace(/^-|-$/g, '')}`;
  return ['keycloak-sts', 'import', 'cxf', ...files, ...flags, '--out', out].map(quoted).join(' ');
}
