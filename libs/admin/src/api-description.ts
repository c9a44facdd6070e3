import { Injectable } from '@nestjs/common';
import { answer, ApiDescription, parameter, PROBLEMS, type ApiPaths } from '#lib/http';

const security = [{ bearer: [] }];
const json = (description: string): object => answer(description, { 'application/json': { type: 'object' } });

function read(operationId: string, summary: string, response: object, ...parameters: object[]): Record<string, object> {
  return { get: { operationId, summary, security, parameters, responses: { 200: response, ...PROBLEMS } } };
}

function remove(operationId: string, summary: string, ...parameters: object[]): Record<string, object> {
  return {
    delete: { operationId, summary, security, parameters, responses: { 204: { description: 'Done' }, ...PROBLEMS } },
  };
}

@Injectable()
export class AdminApiDescription extends ApiDescription {
  paths(): ApiPaths {
    return {
      '/health/live': {
        get: { operationId: 'isLive', summary: 'Whether the process answers', responses: { 200: json('It does') } },
      },
      '/health/ready': {
        get: {
          operationId: 'isReady',
          summary: 'Whether tokens can be issued',
          responses: { 200: json('They can'), 503: json('What is down') },
        },
      },
      '/metrics': read(
        'getMetrics',
        'Prometheus metrics',
        answer('The text format', { 'text/plain': { type: 'string' } }),
      ),
      '/admin/health': read('getHealth', 'Each health check with its cause', json('checks: name, ok, detail')),
      '/admin/settings': read('getSettings', 'The settings in force', json('The settings, with secrets hidden')),
      '/admin/keys': read('getKeys', 'The certificates in use', json('certificates: use, id, subject, expires')),
      '/admin/requests': read(
        'getRequests',
        'Recent requests, newest first',
        json('requests: the fields of the log line'),
        parameter('query', 'search', "A request's id, or a part of a user's name"),
      ),
      '/admin/tokens/{id}': remove(
        'cancelTokenById',
        'Cancel a token',
        parameter('path', 'id', "The token's id, as in the log"),
      ),
      '/admin/users/{name}/tokens': remove(
        'endTokensOfUser',
        'End every token that a user has now',
        parameter('path', 'name', 'The user name'),
      ),
      '/admin/login-cache': remove('clearLoginCache', "Clear this instance's login cache"),
    };
  }
}
