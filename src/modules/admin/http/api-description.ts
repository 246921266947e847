import { Injectable } from '@nestjs/common';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { DocumentBuilder, type OpenAPIObject, SwaggerModule } from '@nestjs/swagger';
import { VERSION } from '../../../version';
import { problemDocument } from './problem';
import { openApiSchema } from './shapes';

/** The OpenAPI document, made from the controllers when first asked for. It says nothing of this gateway. */
@Injectable()
export class ApiDescription {
  private app?: NestFastifyApplication;
  private made?: OpenAPIObject;

  /** Adds the page at /docs. */
  attach(app: NestFastifyApplication): void {
    this.app = app;
    SwaggerModule.setup('docs', app, () => this.document(), {
      raw: false,
      customSiteTitle: 'bibegw API',
      customCss: '.swagger-ui .topbar { display: none }',
      // The default validator is a web service.
      swaggerOptions: { validatorUrl: null, defaultModelsExpandDepth: -1, operationsSorter: 'alpha' },
    });
  }

  document(): OpenAPIObject {
    if (this.made) return this.made;
    const outline = new DocumentBuilder()
      .setTitle('bibegw')
      .setDescription('The admin API of a BIBE gateway. Routes under /api/v1 need a bearer token.')
      .setVersion(VERSION)
      .addBearerAuth({ type: 'http', scheme: 'bearer', bearerFormat: 'token' })
      .addGlobalResponse({
        status: 'default',
        description: 'A problem document (RFC 9457)',
        content: { 'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } } },
      })
      .build();
    const components = { ...outline.components, schemas: { Problem: openApiSchema(problemDocument) } };
    this.made = SwaggerModule.createDocument(
      this.app!,
      { ...outline, components },
      { autoTagControllers: false },
    );
    return this.made;
  }
}
