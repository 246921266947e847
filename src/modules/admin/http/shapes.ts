import { applyDecorators, Body, type PipeTransform, Query } from '@nestjs/common';
import { ApiBody, ApiHeader, ApiOperation, ApiQuery, ApiResponse, type SchemaObject } from '@nestjs/swagger';
import { z } from 'zod';
import { type FieldError, Problem } from './problem';

// One zod schema both checks a request and describes it in OpenAPI, so the two cannot drift apart.

export function openApiSchema(shape: z.ZodType): SchemaObject {
  return z.toJSONSchema(shape, {
    target: 'openapi-3.0',
    io: 'input',
    unrepresentable: 'any',
    // zod bounds every integer, and the page would show that bound as the example.
    override: ({ jsonSchema }) => {
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
    },
  }) as SchemaObject;
}

function checking(shape: z.ZodType): PipeTransform {
  return {
    transform(value: unknown): unknown {
      const result = shape.safeParse(value);
      if (result.success) return result.data;
      throw Problem.inFields(
        result.error.issues.flatMap((issue): FieldError[] =>
          issue.code === 'unrecognized_keys'
            ? issue.keys.map((key) => ({
                field: [...issue.path, key].join('.'),
                detail: 'is not known here',
              }))
            : [{ field: issue.path.join('.') || 'body', detail: withFix(issue) }],
        ),
      );
    },
  };
}

function withFix(issue: z.core.$ZodIssue): string {
  const fix: unknown = issue.code === 'custom' && issue.params?.fix;
  return typeof fix === 'string' ? `${issue.message}; ${fix}` : issue.message;
}

function describe(decorator: MethodDecorator, target: object, method: string | symbol): void {
  decorator(target, method, Object.getOwnPropertyDescriptor(target, method)!);
}

export function CheckedQuery(shape: z.ZodObject): ParameterDecorator {
  return (target, method, index) => {
    const { properties = {}, required = [] } = openApiSchema(shape);
    for (const [name, property] of Object.entries(properties)) {
      const { description, ...schema } = property as SchemaObject;
      describe(ApiQuery({ name, description, schema, required: required.includes(name) }), target, method!);
    }
    Query(checking(shape))(target, method, index);
  };
}

export function CheckedBody(shape: z.ZodType, example: object): ParameterDecorator {
  return (target, method, index) => {
    describe(Takes(shape, example), target, method!);
    Body(checking(shape))(target, method, index);
  };
}

/** Describes a body that is checked later, as a part of the whole configuration. */
export function Takes(shape: z.ZodType, example: object): MethodDecorator {
  return ApiBody({ schema: { ...openApiSchema(shape), example } });
}

/** Without a shape, the answer is 204. */
export function Answers(summary: string, shape?: z.ZodType): MethodDecorator {
  return applyDecorators(
    ApiOperation({ summary }),
    shape
      ? ApiResponse({ status: 200, description: 'OK', schema: openApiSchema(shape) })
      : ApiResponse({ status: 204, description: 'Done' }),
  );
}

export function Conditional(): MethodDecorator {
  const description = 'The ETag that you read; 412 if the object has changed since.';
  return ApiHeader({ name: 'If-Match', required: false, description });
}
