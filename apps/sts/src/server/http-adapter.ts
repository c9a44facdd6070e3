import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyInstance, FastifyServerOptions } from 'fastify';
import { asksForCertificate, type SettingsLoader } from '#lib/settings';
import { clientErrorHandler } from './client-errors.js';
import { limitConnections } from './connection-limit.js';

const MAX_PARAMETER_LENGTH = 4096;
// An access token holds a user's roles, and a Kerberos ticket up to 48,000 bytes of groups.
const MAX_HEADER_BYTES = 80_000;

function noSchemas(): never {
  throw new Error('Routes of this server take no Fastify schemas.');
}

/** A proxy may pass publicUrl's path on, or strip it. A path that is a route as it stands is left alone. */
function prefixRemover(publicUrl: string): FastifyServerOptions['rewriteUrl'] {
  const prefix = new URL(publicUrl).pathname.replace(/\/?$/, '/').toLowerCase();
  if (prefix === '/') return undefined;
  return function (this: FastifyInstance, { url = '', method = 'GET' }) {
    const isPrefixed = url.toLowerCase().startsWith(prefix) && !this.findRoute({ method, url });
    return isPrefixed ? url.slice(prefix.length - 1) : url;
  };
}

/** The listener that the settings describe. */
export class StsAdapter extends FastifyAdapter {}

export function httpAdapter({ settings, tls }: SettingsLoader): FastifyAdapter {
  const { limits } = settings;
  const requestTimeout = limits.requestSeconds * 1000;
  const timeouts = {
    requestTimeout,
    headersTimeout: requestTimeout,
    connectionsCheckingInterval: 500,
    maxHeaderSize: MAX_HEADER_BYTES,
  };
  // Any certificate may finish the handshake. Whether it is trusted is decided for each request, where a refusal can say why.
  const requestCert = asksForCertificate(settings);
  const listener = tls
    ? {
        https: {
          ...tls.context,
          ...timeouts,
          handshakeTimeout: requestTimeout,
          requestCert,
          rejectUnauthorized: false,
        },
      }
    : { http: timeouts };
  const options: FastifyServerOptions & { skipMiddie: boolean } = {
    ...listener,
    requestTimeout,
    keepAliveTimeout: limits.idleSeconds * 1000,
    // Ends a connection whose client has stopped reading.
    connectionTimeout: requestTimeout + (limits.idleSeconds + 4 * (settings.keycloak?.timeoutSeconds ?? 0)) * 1000,
    clientErrorHandler: clientErrorHandler(limits.requestSeconds),
    rewriteUrl: prefixRemover(settings.publicUrl),
    routerOptions: {
      caseSensitive: false,
      ignoreTrailingSlash: true,
      ignoreDuplicateSlashes: true,
      maxParamLength: MAX_PARAMETER_LENGTH,
    },
    return503OnClosing: false,
    skipMiddie: true,
    // Fastify would load its schema compilers, which no route uses.
    schemaController: { compilersFactory: { buildValidator: noSchemas, buildSerializer: noSchemas } },
  };
  const adapter = new StsAdapter(options);
  const server = adapter.getInstance<FastifyInstance>();
  limitConnections(server.server, limits.connections);
  // Routes read their own bodies, whatever the Content-Type is.
  for (const method of ['POST', 'DELETE']) server.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  return adapter;
}
