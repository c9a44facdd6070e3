export type ApiPaths = Readonly<Record<string, Readonly<Record<string, object>>>>;

/** A module's part of the OpenAPI document. */
export abstract class ApiDescription {
  abstract paths(): ApiPaths;
}

export function answer(description: string, schemas: Readonly<Record<string, object>>): object {
  return {
    description,
    content: Object.fromEntries(Object.entries(schemas).map(([type, schema]) => [type, { schema }])),
  };
}

export function parameter(
  place: 'path' | 'query',
  name: string,
  description: string,
  schema: object = { type: 'string' },
): object {
  return { in: place, name, description, schema, required: place === 'path' };
}

function problem(description: string): object {
  const text = { type: 'string' };
  const properties = {
    type: text,
    title: text,
    status: { type: 'integer' },
    detail: text,
    code: text,
    requestId: text,
  };
  return answer(description, { 'application/problem+json': { type: 'object', properties } });
}

export const PROBLEMS = {
  400: problem('The request is wrong'),
  401: problem('The caller is not authenticated'),
  403: problem('The caller lacks a role'),
  503: problem('Keycloak or the store is down or overloaded'),
  default: problem('Another refusal'),
};
