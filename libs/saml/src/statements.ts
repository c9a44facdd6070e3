import {
  INSTANT_CLAIM,
  isAuthoritative,
  METHOD_CLAIM,
  METHOD_NAMES,
  type AuthenticationMethod,
  type Claim,
  type TokenSpec,
} from '#lib/trust';
import { vocabulary, writeXml, type Tag } from '#lib/xml';

const ACTOR = 'http://schemas.xmlsoap.org/ws/2009/09/identity/claims/actor';
const plain = vocabulary('', '');

export interface Statements {
  readonly method: string;
  readonly instant: number;
  readonly attributes: Tag[];
}

function lastIssued({ claims }: TokenSpec, type: string): string | undefined {
  const { values, origins } = claims.find(({ uri }) => uri === type) ?? {};
  return origins && values?.findLast((_, index) => origins[index] && isAuthoritative(origins[index].provenance));
}

/** As in AD FS, a rule that issues the authentication method or instant sets the statement, and makes no attribute. */
export function statementsOf(
  spec: TokenSpec,
  methods: Readonly<Record<AuthenticationMethod, string>>,
  attributeOf: (claim: Claim) => Tag,
): Statements {
  const stated = lastIssued(spec, METHOD_CLAIM) ?? METHOD_NAMES[spec.method];
  const known = (Object.keys(methods) as AuthenticationMethod[]).find((it) => METHOD_NAMES[it] === stated);
  const attributesOf = (claims: readonly Claim[]): Tag[] =>
    claims.filter(({ uri, origins }) => !origins || (uri !== METHOD_CLAIM && uri !== INSTANT_CLAIM)).map(attributeOf);
  const attributes = attributesOf(spec.claims);
  // WIF reads a delegate from the text of this attribute.
  if (spec.actor)
    attributes.push(attributeOf({ uri: ACTOR, values: [writeXml(plain('Actor', {}, attributesOf(spec.actor)))] }));
  return {
    method: known ? methods[known] : stated,
    instant: Date.parse(lastIssued(spec, INSTANT_CLAIM) ?? '') || spec.authenticatedAt,
    attributes,
  };
}
