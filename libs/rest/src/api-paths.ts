import { z } from 'zod';
import { answer, parameter, PROBLEMS, type ApiPaths } from '#lib/http';
import { JSON_TYPE, TEXT, XML } from './accept.js';
import { JsonRequest, JsonResponse } from './json-messages.js';
import { TOKEN_EXCHANGE } from './oauth.controller.js';

const text = { type: 'string' };
const security = [{ basic: [] }, { bearer: [] }];

function withRst(operationId: string, summary: string, parameters: object[]): object {
  return {
    operationId,
    summary,
    security,
    parameters,
    requestBody: {
      required: true,
      description: 'A RequestSecurityToken, or its short form in JSON',
      content: { [XML]: { schema: text }, [JSON_TYPE]: { schema: z.toJSONSchema(JsonRequest) } },
    },
    responses: {
      200: answer('A RequestSecurityTokenResponse, or its short form', {
        [XML]: text,
        [JSON_TYPE]: z.toJSONSchema(JsonResponse),
      }),
      ...PROBLEMS,
    },
  };
}

const fields = (...names: string[]): object => Object.fromEntries(names.map((name) => [name, text]));

export function tokenPaths(): ApiPaths {
  const exchangeForm = {
    type: 'object',
    required: ['grant_type', 'subject_token', 'subject_token_type'],
    properties: {
      grant_type: { const: TOKEN_EXCHANGE },
      ...fields('subject_token', 'subject_token_type', 'requested_token_type', 'audience', 'resource'),
    },
  };
  return {
    '/token/{tokenType}': {
      get: {
        operationId: 'getToken',
        summary: 'Issue a token for the caller',
        security,
        parameters: [
          parameter('path', 'tokenType', 'saml, saml2.0, saml1.1, jwt, sct, or a URI'),
          parameter('query', 'appliesTo', 'The relying party'),
          parameter('query', 'claim', 'A URI or a short name', { type: 'array', items: text }),
          parameter('query', 'keyType', 'PublicKey takes the TLS client certificate', {
            enum: ['Bearer', 'SymmetricKey', 'PublicKey'],
          }),
          parameter('query', 'wstrustResponse', 'Whether XML comes as a whole RequestSecurityTokenResponse', {
            type: 'boolean',
          }),
        ],
        responses: {
          200: answer('The token. As text, XML is deflated and in base64', {
            [XML]: text,
            [TEXT]: text,
            [JSON_TYPE]: { type: 'object', properties: fields('token') },
          }),
          ...PROBLEMS,
        },
      },
    },
    '/token': {
      post: withRst('performOperation', 'Issue, validate, renew or cancel', [
        parameter('query', 'action', 'The operation', {
          enum: ['issue', 'validate', 'renew', 'cancel'],
          default: 'issue',
        }),
      ]),
      delete: withRst('cancelToken', 'Cancel a token', []),
    },
    '/oauth/token': {
      post: {
        operationId: 'exchangeToken',
        summary: 'Exchange a Keycloak access token (RFC 8693)',
        requestBody: { required: true, content: { 'application/x-www-form-urlencoded': { schema: exchangeForm } } },
        responses: {
          200: answer('The token; SAML in base64url', {
            [JSON_TYPE]: {
              type: 'object',
              properties: {
                ...fields('access_token', 'issued_token_type', 'token_type'),
                expires_in: { type: 'integer' },
              },
            },
          }),
          default: answer('An OAuth error', {
            [JSON_TYPE]: { type: 'object', properties: fields('error', 'error_description', 'request_id') },
          }),
        },
      },
    },
    '/.well-known/jwks.json': {
      get: {
        operationId: 'getKeySet',
        summary: 'The keys that sign JWTs',
        responses: { 200: answer('A JWK set', { [JSON_TYPE]: { type: 'object' } }) },
      },
    },
    '/signing.crt': {
      get: {
        operationId: 'getCertificate',
        summary: 'The certificate that signs now',
        responses: { 200: answer('PEM', { 'application/x-pem-file': text }) },
      },
    },
  };
}
