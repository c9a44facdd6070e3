import { excerpt } from '#lib/trust';

/** Something that an entity states, and that is not followed. */
export interface Note {
  readonly message: string;
  /** Absent if it does no harm. */
  readonly fix?: string;
  /** It weakens a check, so the log tells of it too. */
  readonly isLogged?: boolean;
}

/** How a party or an issuer stands with its metadata. */
export interface MetadataStatus {
  /** As in: the relying party "Wiki". */
  readonly subject: string;
  /** Without any credentials. */
  readonly location: string;
  readonly isClosed: boolean;
  /** Sentences that say what is wrong, and what follows from it. */
  readonly problem?: string;
  readonly notes: readonly Note[];
}

const SHOWN = 10;

/** A list of what another site has written, at a bounded length. */
export function listOf(values: readonly string[]): string {
  const distinct = [...new Set(values)].map((value) => excerpt(value) || '(empty)');
  return distinct.slice(0, SHOWN).join(', ') + (distinct.length > SHOWN ? ', ...' : '');
}
