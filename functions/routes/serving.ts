import type { Route } from '../http/route.ts';
import { inferenceProtocolRoutes } from '../inference-protocol/routes.ts';
import { classifyRoutes } from './classify.ts';

/** The routes that serve a model. They import nothing that builds one. */
export const SERVING_ROUTES: readonly Route[] = [...classifyRoutes, ...inferenceProtocolRoutes];
