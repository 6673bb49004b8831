// A Worker of your own that asks a Surequant deployment over a service binding. It needs no token.
export default {
  async fetch(request, env) {
    try {
      return Response.json(await env.CLASSIFIER.classify('fashion-mnist', await request.arrayBuffer()));
    } catch ({ message, code }) {
      const isOurFault = code === undefined || ['unavailable', 'corrupt', 'internal'].includes(code);
      return Response.json({ error: message, code }, { status: isOurFault ? 503 : 400 });
    }
  },
};
