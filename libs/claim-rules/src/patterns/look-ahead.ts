import { PatternError } from './translate.js';

export interface LookAhead {
  readonly pieces: readonly string[];
  readonly mustMatch: boolean;
}

const isOptions = (piece: string): boolean => /^\(\?[a-z-]+\)$/i.test(piece);
const opens = (piece: string): boolean => piece.startsWith('(') && !isOptions(piece);
const isAhead = (piece: string | undefined): boolean => piece === '(?!' || piece === '(?=';
const isOneCharacter = (piece: string): boolean => !/^[(){|*+?]/.test(piece);

/** The index of the bracket that closes the group at `start`, or of a | outside every group. */
function scan(pieces: readonly string[], start: number, wanted: ')' | '|'): number {
  let depth = 0;
  for (let index = start; index < pieces.length; index++) {
    const piece = pieces[index] ?? '';
    depth += opens(piece) ? 1 : piece === ')' ? -1 : 0;
    if (depth === 0 && piece === wanted) return index;
  }
  return -1;
}

/**
 * Takes the look-aheads out of an anchored pattern. Behind a start of fixed length each is a pattern of its own:
 * ^A(?!B)C matches where ^AC does and ^AB does not. Any other is left in, to be refused.
 */
export function splitLookAheads(pieces: readonly string[]): {
  readonly rest: readonly string[];
  readonly lookAheads: readonly LookAhead[];
} {
  const anchor = pieces.find((piece) => !isOptions(piece));
  const isAnchored =
    (anchor === '^' || anchor === '\\A') &&
    scan(pieces, 0, '|') < 0 &&
    !pieces.some((it) => isOptions(it) && /m/i.test(it));
  if (!isAnchored) return { rest: pieces, lookAheads: [] };
  const rest: string[] = [];
  const lookAheads: LookAhead[] = [];
  const take = (start: number, ...before: string[]): number => {
    const end = scan(pieces, start, ')');
    const inner = pieces.slice(start + 1, end);
    if (end < 0) throw new PatternError('a bracket is not closed');
    if (
      inner.some((piece) => piece === '(' || piece.startsWith('(?<')) &&
      pieces.slice(end).some((piece) => piece === '(')
    )
      throw new PatternError('a group in a look-ahead would change the numbers of the others. Write it as (?:...)');
    lookAheads.push({ pieces: [...rest, ...before, '(?:', ...inner, ')'], mustMatch: pieces[start] === '(?=' });
    return end + 1;
  };
  let index = 0;
  for (let piece = pieces[0]; piece !== undefined; piece = pieces[index]) {
    if (isAhead(piece)) index = take(index);
    else if (!isOptions(piece) && !isOneCharacter(piece)) break;
    else rest.push(pieces[index++] ?? '');
  }
  // ^((?!B).)*$ is "holds no B".
  const end = pieces[index + 1] === '(?!' ? scan(pieces, index + 1, ')') : -1;
  if (end > 0 && /^\.\)[*+]\$$/.test(pieces.slice(end + 1).join(''))) {
    const tail = pieces.slice(take(index + 1, '.', '*'));
    return { rest: [...rest, pieces[index] ?? '', ...tail], lookAheads };
  }
  // A count behind a look-ahead would fall to what stands before it.
  if (lookAheads.length > 0 && /^[*+?{]/.test(pieces[index] ?? '') && pieces[index - 1] === ')')
    throw new PatternError('a look-ahead cannot be repeated');
  return { rest: [...rest, ...pieces.slice(index)], lookAheads };
}
