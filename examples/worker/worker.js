// A Worker of your own that classifies with a bundle. It needs no binding and no Surequant deployment.
import { openBundle, SurequantError } from 'surequant/runtime';
import bundle from './model.sq';

let model;

export default {
  async fetch(request) {
    try {
      model ??= await openBundle(bundle);
      return Response.json({ results: await model.classify(await request.arrayBuffer()) });
    } catch (error) {
      if (!(error instanceof SurequantError)) throw error;
      return Response.json({ error: error.message, code: error.code }, { status: 400 });
    }
  },
};
