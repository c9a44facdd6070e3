import { Module } from '@nestjs/common';
import { SoapModule } from '#lib/soap';
import { RestCaller } from './caller.js';
import { KeysController } from './keys.controller.js';
import { OAuthController } from './oauth.controller.js';
import { OpenApiController } from './openapi.controller.js';
import { TokenController } from './token.controller.js';

@Module({
  imports: [SoapModule],
  controllers: [TokenController, OAuthController, KeysController, OpenApiController],
  providers: [RestCaller],
})
export class RestModule {}
