import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { isMapping } from '../config/document';
import { quote } from '../config/quote';
import { NAME, NAME_FIX } from '../config/schema/values';
import { Operations } from '../gateway/operations';
import { checkIfMatch, etagOf } from './http/etag';
import { Problem } from './http/problem';
import { ConfigEditor, type HeldOrder, type HeldOutcome, heldOutcomeShape } from './overlay/config-editor';
import { EffectiveConfig } from './overlay/effective-config';
import {
  type Definition,
  type Overlay,
  overlaid,
  type Section,
  sectionOf,
  withDefinition,
  withDeletion,
  without,
  withPause,
} from './overlay/overlay';
import { origin, outletView, viewOutlet } from './routes/views';
import { StoreDeadline } from './store-deadline';

export const outletDocument = z
  .looseObject({
    name: z.string(),
    origin,
    status: outletView.optional(),
    outcome: heldOutcomeShape.optional().describe('In the answer to a PUT with `held`.'),
  })
  .describe('The keys of the definition, as in the file, beside these. A PUT ignores these.');

export type OutletDocument = z.infer<typeof outletDocument>;

/** Neighbours and tunnels as the API shows and changes them. */
@Injectable()
export class Outlets {
  constructor(
    private readonly effective: EffectiveConfig,
    private readonly editor: ConfigEditor,
    private readonly operations: Operations,
    private readonly deadline: StoreDeadline,
  ) {}

  list(section: Section): OutletDocument[] {
    const statuses = new Map(this.operations.outlets().map((status) => [status.name, viewOutlet(status)]));
    return [...sectionOf(this.effective.document, section)].map(([name, definition]) => ({
      name,
      ...definition,
      origin: Object.hasOwn(this.effective.overlay[section], name) ? 'api' : 'file',
      status: statuses.get(name),
    }));
  }

  find(section: Section, name: string): OutletDocument {
    return this.list(section).find((outlet) => outlet.name === name) ?? missing(section, name);
  }

  etag(section: Section, name: string): string {
    return etagOf(sectionOf(this.effective.document, section).get(name) ?? missing(section, name));
  }

  put(
    section: Section,
    name: string,
    body: unknown,
    order: HeldOrder,
    ifMatch?: string,
  ): Promise<HeldOutcome> {
    if (!isMapping(body)) throw Problem.inField('body', 'must be a JSON object');
    if (!NAME.test(name)) throw Problem.inField('name', `is not a usable name; ${NAME_FIX}`);
    const definition = without(body, ...Object.keys(outletDocument.shape));
    const change = (overlay: Overlay): Overlay => {
      checkIfMatch(ifMatch, this.definition(overlay, section, name));
      return withDefinition(overlay, section, name, definition);
    };
    return this.editor.edit(change, order, `${section}.${name}`);
  }

  remove(section: Section, name: string, order: HeldOrder, ifMatch?: string): Promise<HeldOutcome> {
    const change = (overlay: Overlay): Overlay => {
      checkIfMatch(ifMatch, this.definition(overlay, section, name) ?? missing(section, name));
      return withDeletion(overlay, section, name, this.effective.file);
    };
    return this.editor.edit(change, order).catch((error: unknown) => {
      throw asStillNamed(error, name);
    });
  }

  async setPaused(section: Section, name: string, paused: boolean): Promise<OutletDocument> {
    await this.editor.edit((overlay) => {
      if (!this.definition(overlay, section, name)) missing(section, name);
      return withPause(overlay, section, name, paused, this.effective.file);
    });
    return this.find(section, name);
  }

  async flush(section: Section, name: string): Promise<OutletDocument> {
    this.find(section, name);
    await this.deadline.within(() => this.operations.flush(name));
    return this.find(section, name);
  }

  private definition(overlay: Overlay, section: Section, name: string): Definition | undefined {
    return sectionOf(overlaid(this.effective.file, overlay), section).get(name);
  }
}

/** The file's check takes a reference to what is being deleted for a misspelling, and suggests another name. */
function asStillNamed(error: unknown, name: string): unknown {
  if (!(error instanceof Problem) || !error.errors) return error;
  const errors = error.errors.map(({ field, detail }) => ({
    field,
    detail: detail.includes(` named ${quote(name)}`)
      ? `still names ${quote(name)}, so change that first`
      : detail,
  }));
  return Problem.inFields(errors, error.status);
}

function missing(section: Section, name: string): never {
  throw new Problem(404, `None of the ${section} is named "${name}".`);
}
