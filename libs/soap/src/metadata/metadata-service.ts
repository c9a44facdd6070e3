import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Auditor, type Exchange } from '#lib/http';
import { CurrentSettings, TrustSettings, type ReloadableSettings } from '#lib/trust';
import { writeXml, type Tag } from '#lib/xml';
import { readAddressing, writeAddressing } from '../addressing.js';
import { isInSharedMex, type Endpoint } from '../endpoints.js';
import { guessVersion, readEnvelope, versionOf, writeEnvelope } from '../envelope.js';
import { sendFault, type FaultContext } from '../fault.js';
import { readingXml, WS_TRUST_13, XmlReader } from '#lib/ws-trust';
import { SoapSettings } from '../soap-settings.js';
import { writeFederationMetadata, writeSamlMetadata } from './write-federation-metadata.js';
import { mexReplyAction, writeMex } from './write-mex.js';
import { writeAdfsWsdl, writeWsdl, type Site } from './write-wsdl.js';

/** What the STS says of itself. Every address comes from publicUrl, never from the request. */
@Injectable()
export class MetadataService {
  // Anybody may ask, so it is signed once for each set of keys.
  private readonly signed = new WeakMap<ReloadableSettings, { federation?: Promise<string>; saml?: Promise<string> }>();

  constructor(
    private readonly trust: TrustSettings,
    private readonly settings: SoapSettings,
    private readonly reloadable: CurrentSettings,
    private readonly auditor: Auditor,
    private readonly reader: XmlReader,
  ) {}

  /** The WSDL, then the documents that it imports. */
  wsdlOf(endpoint: Endpoint): Tag[] {
    const { wsdl, path } = endpoint;
    if (!wsdl) return [writeWsdl(endpoint, this.site)];
    const { publicUrl, certificate } = this.site;
    const siblings = this.settings.endpoints.filter((other) => other.wsdl?.files[0]?.path === wsdl.files[0]?.path);
    const ports = new Map([...siblings, endpoint].map((it) => [it.wsdl?.port ?? '', publicUrl + it.path]));
    return wsdl.publish({ url: publicUrl + path, ports, certificate });
  }

  /** With no endpoint, or a built-in one of AD FS: the document that lists all of those. */
  mexOf(endpoint?: Endpoint): Tag[] {
    if (endpoint && !isInSharedMex(endpoint)) return this.wsdlOf(endpoint);
    return [writeAdfsWsdl(this.settings.endpoints.filter(isInSharedMex), this.site)];
  }

  signedMetadata(kind: 'federation' | 'saml'): Promise<string> {
    const state = this.reloadable.current;
    const documents = this.signed.get(state) ?? {};
    this.signed.set(state, documents);
    const write = kind === 'saml' ? writeSamlMetadata : writeFederationMetadata;
    return (documents[kind] ??= write(this.trust, state, this.settings.endpoints).catch((error: unknown) => {
      // An HSM that fails now may sign later.
      this.signed.delete(state);
      throw error;
    }));
  }

  answerMex(endpoint: Endpoint | undefined, request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const context: FaultContext = { version: guessVersion('', request.headers['content-type']), trust: WS_TRUST_13 };
    const answer = async (exchange: Exchange): Promise<void> => {
      const envelope = (await this.reader.document(request.raw)).tree();
      const version = (context.version = versionOf(envelope));
      const addressing = readAddressing(readEnvelope(envelope));
      const headers = writeAddressing(addressing, mexReplyAction(addressing?.action), version);
      exchange.reply
        .type(version.contentType)
        .send(writeEnvelope(version, { headers, body: version.s('Body', {}, writeMex(this.mexOf(endpoint))) }));
    };
    return this.auditor.run(
      request,
      reply,
      'mex',
      (exchange) => readingXml(() => answer(exchange)),
      (error, exchange) => sendFault(error, exchange, context),
    );
  }

  private get site(): Site {
    return { publicUrl: this.trust.publicUrl, certificate: this.reloadable.current.keys.decryption[0]?.certificate };
  }
}

export function sendDocument(reply: FastifyReply, document: Tag | string | undefined): FastifyReply {
  const xml = typeof document === 'string' ? document : writeXml(document);
  return reply.type('text/xml; charset=utf-8').send(`<?xml version="1.0" encoding="UTF-8"?>${xml}`);
}
