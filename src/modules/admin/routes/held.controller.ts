import { Controller, Delete, Get, HttpCode, Inject, Param, Post, StreamableFile } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProduces, ApiTags } from '@nestjs/swagger';
import { z } from 'zod';
import { Operations, type StrandedStatus } from '../../gateway/operations';
import { Access } from '../access/access';
import {
  type HeldBundleView,
  heldBundleView,
  type HeldPage,
  heldPageView,
  type HeldQuery,
  heldQueryShape,
  viewHeld,
} from '../held-listing';
import { type Holder, Holdings } from '../holdings';
import { Answers, CheckedQuery } from '../http/shapes';
import { type CountView, countView, strandedView } from './views';

/** The routes for held bundles, whoever they are held for. */
abstract class HeldRoutes {
  protected abstract readonly among: Holder['among'];
  @Inject() protected readonly holdings!: Holdings;

  @Get(':name/bundles')
  @Access('viewer')
  @Answers('List held bundles in order of arrival', heldPageView)
  list(@Param('name') name: string, @CheckedQuery(heldQueryShape) query: HeldQuery): Promise<HeldPage> {
    return this.holdings.list({ among: this.among, name }, query);
  }

  @Get(':name/bundles/:handle')
  @Access('viewer')
  @Answers('Describe a held bundle', heldBundleView)
  async read(@Param('name') name: string, @Param('handle') handle: string): Promise<HeldBundleView> {
    return viewHeld(await this.holdings.find({ among: this.among, name }, handle));
  }

  @Get(':name/bundles/:handle/download')
  @Access('admin')
  @ApiOperation({ summary: 'Download a held bundle, payload included' })
  @ApiProduces('application/octet-stream')
  @ApiOkResponse({ description: 'OK', schema: { type: 'string', format: 'binary' } })
  async download(@Param('name') name: string, @Param('handle') handle: string): Promise<StreamableFile> {
    const { bundle } = await this.holdings.find({ among: this.among, name }, handle);
    return new StreamableFile(bundle.bytes, { disposition: 'attachment; filename="held.bundle"' });
  }

  @Delete(':name/bundles/:handle')
  @Access('admin')
  @Answers('Delete a held bundle for good', countView)
  remove(@Param('name') name: string, @Param('handle') handle: string): Promise<CountView> {
    return this.holdings.remove({ among: this.among, name }, handle);
  }
}

/** Only a neighbour or tunnel that is still configured can send again. */
abstract class RetryRoutes extends HeldRoutes {
  @Post(':name/bundles/:handle/retry')
  @HttpCode(200)
  @Access('admin')
  @Answers('Send a held bundle again now', countView)
  retry(@Param('name') name: string, @Param('handle') handle: string): Promise<CountView> {
    return this.holdings.retry({ among: this.among, name }, handle);
  }
}

@ApiTags('Neighbours')
@Controller('api/v1/neighbours')
export class NeighbourBundlesController extends RetryRoutes {
  protected readonly among: Holder['among'] = 'neighbours';
}

@ApiTags('Tunnels')
@Controller('api/v1/tunnels')
export class TunnelBundlesController extends RetryRoutes {
  protected readonly among: Holder['among'] = 'tunnels';

  @Post(':name/retry-parked')
  @HttpCode(200)
  @Access('admin')
  @Answers('Send every parked bundle again, and no other', countView)
  retryParked(@Param('name') name: string): Promise<CountView> {
    return this.holdings.retryParked({ among: this.among, name });
  }
}

const moveShape = z.strictObject({ to: z.string().describe('The neighbour or tunnel that takes them.') });

@ApiTags('Stranded bundles')
@Controller('api/v1/stranded')
export class StrandedController extends HeldRoutes {
  protected readonly among: Holder['among'] = 'stranded';
  @Inject() private readonly operations!: Operations;

  @Get()
  @Access('viewer')
  @Answers(
    'What is held for neighbours and tunnels that are gone; `id` stands for {name} below',
    z.array(strandedView),
  )
  all(): StrandedStatus[] {
    return this.operations.stranded();
  }

  @Post(':name/move')
  @HttpCode(200)
  @Access('admin')
  @Answers('Hand them to a neighbour or tunnel; what that refuses stays', countView)
  move(
    @Param('name') name: string,
    @CheckedQuery(moveShape) query: z.infer<typeof moveShape>,
  ): Promise<CountView> {
    return this.holdings.moveAll({ among: this.among, name }, query.to);
  }

  @Delete(':name')
  @Access('admin')
  @Answers('Discard them all for good', countView)
  discard(@Param('name') name: string): Promise<CountView> {
    return this.holdings.removeAll({ among: this.among, name });
  }
}
