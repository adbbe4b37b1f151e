// Without `validatorUrl: null`, Swagger UI would ask a public service to check the schema.
window.SwaggerUIBundle({ url: "openapi.json", dom_id: "#swagger-ui", deepLinking: true, validatorUrl: null });
