async function showDocs() {
  const spec = await (await fetch("openapi.json")).json();
  // A proxy may serve the API under a path, which only the browser knows.
  spec.servers = [{ url: new URL(".", location.href).href.replace(/\/$/, "") }];
  SwaggerUIBundle({
    spec,
    dom_id: "#swagger",
    deepLinking: true,
    defaultModelsExpandDepth: 0,
    validatorUrl: null, // or Swagger UI asks an outside validator for a badge
  });
}

showDocs();
