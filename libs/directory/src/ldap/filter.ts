import { isUtf8 } from 'node:buffer';
import { FilterParser } from 'ldapts';
import { fillIn, readDirectoryQuery } from '#lib/accounts';

/** RFC 4515 §3. */
export function escapeValue(value: string): string {
  return value.replace(/[*()\\\0]/g, (character) => `\\${character.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** ldapts takes each escaped byte for a character, so escaped UTF-8 is given to it as text. */
function withPlainUtf8(filter: string): string {
  return filter.replace(/(?:\\[89a-f][\da-f])+/gi, (escaped) => {
    const bytes = Buffer.from(escaped.replaceAll('\\', ''), 'hex');
    if (!isUtf8(bytes)) throw new Error('it has escaped bytes that are not UTF-8');
    return bytes.toString();
  });
}

/** Nothing if a parameter is empty, because `(mail={0}*)` would then match every entry. */
export function filterWith(filter: string, parameters: readonly string[]): string | undefined {
  const isEmpty = [...filter.matchAll(/\{(\d+)\}/g)].some(([, index]) => !parameters[Number(index)]);
  return isEmpty ? undefined : fillIn(withPlainUtf8(filter), parameters, escapeValue);
}

/** The attributes that a filter tests. A matching rule without one gives the empty name. */
export function attributesTestedBy(filter: string): string[] {
  return [...new Set(Array.from(filter.matchAll(/\(([\w-]*)[:~<>=]/g), ([, name = '']) => name))];
}

export function problemForLdap(query: string, types: number, needsAccount: boolean = true): string | undefined {
  const read = readDirectoryQuery(query, types, needsAccount);
  return typeof read === 'string' ? read : filterProblem(read.filter);
}

function filterProblem(filter: string): string | undefined {
  if (/(^|\()[^=()]*\{\d+\}/.test(filter)) return "a parameter may stand only in a filter's values";
  try {
    if (filter !== '') FilterParser.parseString(withPlainUtf8(filter).replace(/\{\d+\}/g, 'x'));
    return undefined;
  } catch (error) {
    return `the LDAP filter cannot be read: ${(error as Error).message.split(/[:.]/)[0]}`;
  }
}
