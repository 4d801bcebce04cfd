openapi: 3.1.0
info:
  title: anoncert services
  version: "1"
  license: { name: MIT OR Apache-2.0, identifier: MIT OR Apache-2.0 }
  description: |
    The routes of `anoncert ca serve` and `anoncert ra serve`. Each operation is tagged with the
    services that have it. Those tagged `admin` are on the address given with `--admin`.

    Bodies are the DER messages of AnoncertMessages.asn. A call's body may also be one PEM block, and
    its media type is not looked at. Messages are signed and sealed, so no route has HTTP
    authentication. Every call is safe to repeat.

    A path that the service lacks gives 404 with the code `no-route`, and a method that a route lacks
    gives 405 with `no-method`. What is no HTTP gives 400, and more than 32 KiB of headers 431, with
    no body. Every GET route also takes HEAD.
tags:
  - { name: ca, description: For verifiers and RAs. A device never calls it. }
  - { name: ra, description: For devices. }
  - { name: admin, description: For monitoring. }

paths:
  /v1/ca.pem:
    get:
      operationId: getChain
      tags: [ca]
      summary: The CA's certificates, its own first, for verifiers
      parameters: [{ $ref: "#/components/parameters/IfNoneMatch" }]
      responses:
        "200":
          description: The file.
          headers:
            ETag: { $ref: "#/components/headers/ETag" }
          content: { application/pem-certificate-chain: {} }
        "304": { $ref: "#/components/responses/NotModified" }
        "404": { $ref: "#/components/responses/NotPublished" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/ca.pub:
    get:
      operationId: getCaPublicFile
      tags: [ca, ra]
      summary: The CA's public file, to be taken only under a key that is trusted already
      parameters: [{ $ref: "#/components/parameters/IfNoneMatch" }]
      responses:
        "200":
          description: The file.
          headers:
            ETag: { $ref: "#/components/headers/ETag" }
          content: { application/x-pem-file: {} }
        "304": { $ref: "#/components/responses/NotModified" }
        "404": { $ref: "#/components/responses/NotPublished" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/ra.pub:
    get:
      operationId: getRaPublicFile
      tags: [ra]
      summary: The RA's public file, signed by the CA
      parameters: [{ $ref: "#/components/parameters/IfNoneMatch" }]
      responses:
        "200":
          description: The file.
          headers:
            ETag: { $ref: "#/components/headers/ETag" }
          content: { application/x-pem-file: {} }
        "304": { $ref: "#/components/responses/NotModified" }
        "404": { $ref: "#/components/responses/NotPublished" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/ca.crl:
    get:
      operationId: getCrl
      tags: [ca]
      summary: The latest CRL, as DER
      parameters: [{ $ref: "#/components/parameters/IfNoneMatch" }]
      responses:
        "200":
          description: The file.
          headers:
            ETag: { $ref: "#/components/headers/ETag" }
          content: { application/pkix-crl: {} }
        "304": { $ref: "#/components/responses/NotModified" }
        "404": { $ref: "#/components/responses/NotPublished" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/ca.filter:
    get:
      operationId: getFilter
      tags: [ca, ra]
      summary: The latest revocation filter, as the DER of AnoncertFilters.asn
      parameters: [{ $ref: "#/components/parameters/IfNoneMatch" }]
      responses:
        "200":
          description: The file.
          headers:
            ETag: { $ref: "#/components/headers/ETag" }
          content: { application/octet-stream: {} }
        "304": { $ref: "#/components/responses/NotModified" }
        "404": { $ref: "#/components/responses/NotPublished" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/requests:
    post:
      operationId: postRequest
      tags: [ra]
      summary: Ask for certificates
      description: |
        The body is a request of at most 4 MiB, as `device request` writes it. It closes the earlier
        requests of a device that has lost its directory. A repeat gets the same answer.
      requestBody: { $ref: "#/components/requestBodies/Message" }
      responses:
        "200":
          description: The request is on disk.
          content:
            application/json:
              schema:
                type: object
                required: [request]
                properties:
                  request: { type: string, pattern: "^[0-9a-f]{32}$", description: The request's id. }
        "400": { $ref: "#/components/responses/Unreadable" }
        "403": { $ref: "#/components/responses/Refused" }
        "408": { $ref: "#/components/responses/TooSlow" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/deliveries:
    post:
      operationId: fetchDeliveries
      tags: [ra]
      summary: Fetch what a request has brought
      description: |
        The body is a fetch of at most 16 KiB, which proves that the caller knows the request's seed.
        The RA writes nothing.
      requestBody: { $ref: "#/components/requestBodies/Message" }
      responses:
        "200":
          description: The deliveries that the device lacks, which may be none.
          content: { application/octet-stream: {} }
        "400": { $ref: "#/components/responses/Unreadable" }
        "403": { $ref: "#/components/responses/Refused" }
        "404":
          description: The code is `unknown-fetch`. An unknown request and a wrong proof look the same.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Error" }
        "408": { $ref: "#/components/responses/TooSlow" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/packs:
    post:
      operationId: answerPack
      tags: [ca]
      summary: Have a pack of items answered
      description: |
        The body is an item pack of at most 4 MiB, signed by an RA that this CA has certified. An item that was
        answered before gets the same certificate.
      requestBody: { $ref: "#/components/requestBodies/Message" }
      responses:
        "200":
          description: The pack of answers. Its certificates are on disk.
          content: { application/octet-stream: {} }
        "400": { $ref: "#/components/responses/Unreadable" }
        "403": { $ref: "#/components/responses/Refused" }
        "408": { $ref: "#/components/responses/TooSlow" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /v1/applications:
    post:
      operationId: certifyAgain
      tags: [ca]
      summary: Have an RA certified again, after the CA's renewal
      description: |
        The body is the RA's application, of at most 4 MiB. An RA that `ca certify-ra` has not
        certified before is refused.
      requestBody: { $ref: "#/components/requestBodies/Message" }
      responses:
        "200":
          description: The RA's public file, as DER.
          content: { application/octet-stream: {} }
        "400": { $ref: "#/components/responses/Unreadable" }
        "403": { $ref: "#/components/responses/Refused" }
        "408": { $ref: "#/components/responses/TooSlow" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

  /healthz:
    get:
      operationId: getHealth
      tags: [admin]
      summary: Whether the service needs an operator
      responses:
        "200":
          description: It does not.
          content:
            application/json:
              schema:
                type: object
                required: [healthy]
                properties:
                  healthy: { const: true }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503":
          description: The last round failed, with the code `round-failed`, or `status --check` would.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Error"
                properties:
                  codes:
                    type: array
                    items: { type: string }
                    description: The code of each thing that is wrong.

  /metrics:
    get:
      operationId: getMetrics
      tags: [admin]
      summary: Figures for Prometheus
      responses:
        "200":
          description: Prometheus' text format, version 0.0.4.
          content: { text/plain: {} }
        "429": { $ref: "#/components/responses/TooManyRequests" }
        "503": { $ref: "#/components/responses/Unavailable" }

components:
  schemas:
    Error:
      type: object
      description: What the command prints with `--json` when it fails.
      required: [error, code]
      properties:
        error: { type: string, description: "The cause and the next step, for people." }
        code: { type: string, pattern: "^[a-z0-9-]+$", description: A name that stays between releases. }

  parameters:
    IfNoneMatch:
      name: If-None-Match
      in: header
      description: The entity tags of the versions that the caller holds.
      schema: { type: string }

  headers:
    ETag:
      description: The SHA-256 of the file's bytes.
      required: true
      schema: { type: string, pattern: '^"[0-9a-f]{64}"$' }
    RetryAfter:
      description: The seconds after which the same call may well succeed.
      schema: { type: integer }

  requestBodies:
    Message:
      required: true
      content:
        application/octet-stream:
          schema: { type: string, format: binary }

  responses:
    NotModified:
      description: The caller holds this version.
      headers:
        ETag: { $ref: "#/components/headers/ETag" }
    NotPublished:
      description: The code is `not-published`. There is no such file yet.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    Unreadable:
      description: The body is no message of this kind. Codes include `malformed` and `wrong-kind`.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    Refused:
      description: The message was understood and refused. Codes include `banned` and `unknown-ra`.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    TooSlow:
      description: The code is `timeout`. The body stalled, or took too long as a whole.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    TooLarge:
      description: The code is `limit`.
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    TooManyRequests:
      description: The code is `too-many-requests`. This client has passed a limit of its own.
      headers:
        Retry-After: { $ref: "#/components/headers/RetryAfter" }
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
    Unavailable:
      description: The code is `busy`, or that of a fault of the service, such as `database` on a full disk.
      headers:
        Retry-After: { $ref: "#/components/headers/RetryAfter" }
      content:
        application/json:
          schema: { $ref: "#/components/schemas/Error" }
