import { Injectable, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost, LazyModuleLoader, ModuleRef } from '@nestjs/core';
import type { FastifyInstance, RouteHandlerMethod } from 'fastify';
import { BrowserSessions, ConsoleSignIn, type Admission } from '#lib/admin';
import type { BrowserEndpoint, BrowserRequest, FrontEnd, FrontEndName, Protocols } from '#lib/browser-login';
import { Auditor, STS_ROUTE, type Exchange } from '#lib/http';
import { SoapSettings } from '#lib/soap';
import {
  CONSOLE_CALLBACK_PATH,
  CurrentSettings,
  FRONT_CHANNEL_LOGOUT_PATH,
  IDP_INITIATED_PATHS,
  isSignInPath,
  OTHER_ADFS_PATHS,
  SIGN_IN_CALLBACK_PATH,
  SIGN_IN_PATHS,
  SIGN_OUT_PAGE_PATH,
  signsBrowsersIn,
  TokenService,
  TrustSettings,
  UserNames,
  type StsError,
} from '#lib/trust';
import { XmlReader } from '#lib/ws-trust';

type Library = typeof import('#lib/browser-login');

/** Browser sign-in is loaded for its first request, so it costs nothing until then, and a reload can switch it on. */
@Injectable()
export class BrowserRoutes extends BrowserSessions implements OnModuleInit {
  private loaded: Promise<readonly [Library, ModuleRef]> | undefined;
  private readonly frontEnds: Partial<Record<FrontEndName, Promise<FrontEnd>>> = {};
  private readonly protocols: Protocols = {
    frontEnd: (name) => (this.frontEnds[name] ??= this.loadFrontEnd(name)),
    any: async (name) => {
      if (name === 'console') return this.app.get(ConsoleSignIn, { strict: false });
      return name === 'list' ? this.get('ApplicationList') : this.protocols.frontEnd(name);
    },
  };

  constructor(
    private readonly host: HttpAdapterHost,
    private readonly app: ModuleRef,
    private readonly lazy: LazyModuleLoader,
    private readonly settings: TrustSettings,
    private readonly soap: SoapSettings,
    private readonly reloadable: CurrentSettings,
    private readonly auditor: Auditor,
  ) {
    super();
  }

  onModuleInit(): void {
    // The inspect command has no listener.
    if (!this.host.httpAdapter || this.soap.endpoints.some(({ path }) => isSignInPath(path))) return;
    const server = this.host.httpAdapter.getInstance<FastifyInstance>();
    const method = ['GET', 'POST'];
    for (const url of SIGN_IN_PATHS)
      server.route({ url, method, config: STS_ROUTE, handler: this.handlerOf('request') });
    for (const url of [...OTHER_ADFS_PATHS, ...(this.settings.idpInitiatedSignIn ? IDP_INITIATED_PATHS : [])])
      server.route({ url, method, config: STS_ROUTE, handler: this.handlerOf('adfsPage') });
    server.route({ url: SIGN_OUT_PAGE_PATH, method, config: STS_ROUTE, handler: this.handlerOf('signOutPage') });
    server.get(SIGN_IN_CALLBACK_PATH, { exposeHeadRoute: false }, this.handlerOf('callback'));
    server.get(FRONT_CHANNEL_LOGOUT_PATH, { exposeHeadRoute: false }, this.handlerOf('frontChannelLogout'));
  }

  async admissionOf(exchange: Exchange): Promise<Admission | undefined> {
    return (await (await this.get('Sessions')).liveDetail(exchange, 'console')) as Admission | undefined;
  }

  async serveConsole(
    what: BrowserEndpoint | BrowserRequest,
    exchange: Exchange,
    showsRefusals: boolean,
  ): Promise<void> {
    const options = { protocols: this.protocols, callbackPath: CONSOLE_CALLBACK_PATH, showsRefusals };
    await (await this.get('BrowserEndpoints')).handle(what, exchange, options);
  }

  private handlerOf(endpoint: BrowserEndpoint): RouteHandlerMethod {
    const options = { protocols: this.protocols, callbackPath: SIGN_IN_CALLBACK_PATH, showsRefusals: true };
    const answer = async (exchange: Exchange): Promise<void> =>
      (await this.get('BrowserEndpoints')).handle(endpoint, exchange, options);
    const refuse = async (error: StsError, exchange: Exchange): Promise<void> =>
      (await this.get('BrowserEndpoints')).refuse(error, exchange, options);
    return async (request, reply) => {
      // Keycloak reports every logout of its client, also that of the console.
      if (signsBrowsersIn(this.reloadable.current.parties) || endpoint === 'frontChannelLogout')
        await this.auditor.run(request, reply, 'sign-in', answer, refuse);
      else reply.callNotFound();
      return reply;
    };
  }

  private async get<Name extends 'ApplicationList' | 'BrowserEndpoints' | 'Sessions'>(
    name: Name,
  ): Promise<InstanceType<Library[Name]>> {
    this.loaded ??= import('#lib/browser-login').then(async (library) => [
      library,
      await this.lazy.load(() => library.BrowserLoginModule),
    ]);
    const [library, module] = await this.loaded;
    return module.get(library[name]);
  }

  private async loadFrontEnd(name: FrontEndName): Promise<FrontEnd> {
    const anywhere = { strict: false };
    const shared = [
      this.settings,
      this.reloadable,
      this.app.get(XmlReader, anywhere),
      this.app.get(TokenService, anywhere),
    ] as const;
    return name === 'saml'
      ? new (await import('#lib/saml-sso')).SamlSso(...shared, this.app.get(UserNames, anywhere))
      : new (await import('#lib/ws-federation')).WsFederation(...shared);
  }
}
