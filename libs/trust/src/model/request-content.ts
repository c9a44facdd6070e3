import type { RequestedClaim } from './claims.js';

/** An element of a request, as plain data. */
export interface RequestElement {
  readonly namespace: string;
  readonly name: string;
  /** By local name, or as `{namespace}name` if they have a namespace. */
  readonly attributes: Readonly<Record<string, string>>;
  /** Its own text, trimmed. */
  readonly text: string;
  readonly children: readonly RequestElement[];
}

/** What RequestReaders have found in a request, under names of their choice. The caller has typed all of it. */
export type RequestValues = Readonly<Record<string, string>>;

export interface RequestContent {
  /** They count like those of the Claims element, so the relying party must be allowed them. */
  readonly claims?: readonly RequestedClaim[];
  readonly values?: RequestValues;
}

/** A RequestReader's refusal. The caller sees its message. */
export class RequestRefused extends Error {}
