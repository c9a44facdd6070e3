import { Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Auditor, EndpointGate, sendProblem, STS_ROUTE } from '#lib/http';
import { CurrentSettings } from '#lib/trust';
import { MEX_PATH, PEER_PATH, type Endpoint } from './endpoints.js';
import { MetadataService, sendDocument } from './metadata/metadata-service.js';
import { PeerChannel } from './peer-channel.js';
import { SoapService } from './soap-service.js';
import { SoapSettings } from './soap-settings.js';

export const FEDERATION_METADATA_PATH = '/FederationMetadata/2007-06/FederationMetadata.xml';
export const SAML_METADATA_PATH = '/saml/metadata';
const OPTIONS = { config: STS_ROUTE };

type Handler = (request: FastifyRequest, reply: FastifyReply) => unknown;

/** The addresses come from the settings, so they are given to Fastify here rather than declared on a controller. */
@Injectable()
export class SoapRoutes implements OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly settings: SoapSettings,
    private readonly soap: SoapService,
    private readonly metadata: MetadataService,
    private readonly peerChannel: PeerChannel,
    private readonly gate: EndpointGate,
    private readonly auditor: Auditor,
    private readonly reloadable: CurrentSettings,
  ) {}

  onModuleInit(): void {
    // The inspect command uses the providers without a listener.
    if (!this.host.httpAdapter) return;
    const server = this.host.httpAdapter.getInstance<FastifyInstance>();
    const { endpoints, peerPassword } = this.settings;
    for (const endpoint of endpoints) {
      server.post(endpoint.path, OPTIONS, (request, reply) => void this.soap.handle(endpoint, request, reply));
      server.get(
        endpoint.path,
        OPTIONS,
        this.gated(endpoint, ({ url }, reply) => {
          const documents = this.metadata.wsdlOf(endpoint);
          return sendDocument(reply, documents[Number(/\?wsdl=(\d+)$/i.exec(url)?.[1])] ?? documents[0]);
        }),
      );
      this.addMex(server, `${endpoint.path}/mex`, endpoint);
    }
    if (endpoints.some(({ dialect }) => dialect.sharedMex)) this.addMex(server, MEX_PATH);
    server.get(FEDERATION_METADATA_PATH, OPTIONS, async (_, reply) =>
      sendDocument(reply, await this.metadata.signedMetadata('federation')),
    );
    // An endpoint of the operator's may have this path.
    if (!server.findRoute({ method: 'GET', url: SAML_METADATA_PATH }))
      server.get(SAML_METADATA_PATH, OPTIONS, async (_, reply) =>
        sendDocument(reply, await this.metadata.signedMetadata('saml')),
      );
    if (peerPassword !== undefined)
      server.post(PEER_PATH, OPTIONS, (request, reply) => void this.peerChannel.handle(peerPassword, request, reply));
  }

  private addMex(server: FastifyInstance, path: string, endpoint?: Endpoint): void {
    server.get(
      path,
      OPTIONS,
      this.gated(endpoint, (_, reply) => sendDocument(reply, this.metadata.mexOf(endpoint)[0])),
    );
    server.post(
      path,
      OPTIONS,
      this.gated(endpoint, (request, reply) => void this.metadata.answerMex(endpoint, request, reply)),
    );
  }

  /** An endpoint with `tlsClients` shows its WSDL to them alone. */
  private gated(endpoint: Endpoint | undefined, handler: Handler): Handler {
    if (!endpoint || !this.reloadable.current.endpointTrust.get(endpoint.path.toLowerCase())?.tlsClients)
      return handler;
    return (request, reply) => {
      try {
        this.gate.check(endpoint.path, request.raw);
      } catch (error) {
        return void this.auditor.run(request, reply, 'unknown', () => Promise.reject(error), sendProblem);
      }
      return handler(request, reply);
    };
  }
}
