import { Module } from '@nestjs/common';
import { WsTrustModule } from '#lib/ws-trust';
import { KeysController } from './keys.controller.js';
import { OAuthController } from './oauth.controller.js';
import { OpenApiController } from './openapi.controller.js';
import { RestRoutes } from './rest-routes.js';
import { RestService } from './rest-service.js';
import { TokenController } from './token.controller.js';

export { RestSettings } from './rest-routes.js';

@Module({ imports: [WsTrustModule], providers: [RestService, RestRoutes], exports: [RestService] })
export class RestModule {}

@Module({ imports: [RestModule], controllers: [TokenController, OAuthController, OpenApiController] })
export class BuiltInRestModule {}

@Module({ controllers: [KeysController] })
export class PublishedKeysModule {}
