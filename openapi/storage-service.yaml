openapi: 3.1.0
info:
  title: The storage service of waldur-site-agent
  version: 0.1.0
  license: { name: MIT }
  description: Waldur's storage resources as a directory tree. docs/storage.md is the manual.
security:
  - bearer: []
paths:
  /api/storage-resources/:
    get:
      operationId: listStorageResources
      summary: List tenant, customer and project directories, parents first
      description: Filters are exact, all must match, and paging comes after them.
      parameters:
        - name: storage_system
          in: query
          description: capstor, vast, iopsstor or any configured name. One that is not configured has no entries, or in the standalone dialect is not valid.
          schema: { type: string }
        - {
            name: data_type,
            in: query,
            schema: { type: string, examples: [store, archive, users, scratch] },
          }
        - name: status
          in: query
          description: Tenants and customers are always `pending`, so any other status hides them. In the standalone dialect, a text that is no status is not valid.
          schema: { type: string }
        - name: state
          in: query
          description: The resource's state in Waldur. The parents of matching resources stay.
          schema: { enum: [Creating, OK, Updating, Terminating, Terminated, Erred] }
        - { name: page, in: query, schema: { type: integer, minimum: 1, default: 1 } }
        - {
            name: page_size,
            in: query,
            schema: { type: integer, minimum: 1, maximum: 500, default: 100 },
          }
        - { name: debug, in: query, schema: { type: boolean, default: false } }
      responses:
        '200':
          description: A page of entries, or with `debug` of Waldur's resources.
          headers:
            X-Left-Out-Count:
              description: How many resources of the requested system and state have no entry because it would be unsafe or incomplete. Not sent with `debug`.
              schema: { type: integer }
          content:
            application/json:
              schema:
                oneOf:
                  - $ref: '#/components/schemas/Listing'
                  - $ref: '#/components/schemas/DebugView'
        '401':
          description: The token is missing, not valid, or not the provisioner's.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/AuthenticationError' }
        '422':
          description: A parameter is not valid.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/InvalidQuery' }
        '500':
          description: The list is not known. Do not act on it.
          content:
            application/json:
              schema:
                oneOf:
                  - $ref: '#/components/schemas/SourceError'
                  - $ref: '#/components/schemas/InternalError'
        '502':
          description: In the standalone dialect, Waldur could not be read. Do not act on it.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/UpstreamError' }
  /openapi.json:
    get:
      operationId: describeApi
      summary: Get this document
      security: []
      responses:
        '200':
          description: The document.
          content:
            application/json:
              schema: { type: object, required: [openapi, paths] }
  /healthz:
    get:
      operationId: checkHealth
      summary: Tell that the process answers, without asking Waldur
      security: []
      responses:
        '200':
          description: It does.
          content:
            application/json:
              schema: { type: object, required: [status], properties: { status: { const: ok } } }
components:
  securitySchemes:
    bearer: { type: http, scheme: bearer, bearerFormat: JWT }
  schemas:
    Uuid: { type: string, format: uuid }
    Url: { type: string, format: uri }
    UnixId: { type: integer, minimum: 1, maximum: 4294967294 }
    Listing:
      type: object
      additionalProperties: false
      required: [version, status, resources, pagination, filters_applied]
      properties:
        version: { type: string, description: The version of waldur-site-agent. }
        status: { const: success }
        resources: { type: array, items: { $ref: '#/components/schemas/Entry' } }
        pagination: { $ref: '#/components/schemas/Pagination' }
        filters_applied: { $ref: '#/components/schemas/Filters' }
    Pagination:
      type: object
      required: [current, limit, offset, pages, total, has_next]
      properties:
        current: { type: integer }
        limit: { type: integer }
        offset: { type: integer }
        pages: { type: integer }
        total: { type: integer }
        has_next: { type: boolean }
    Filters:
      type: object
      description: A filter that was not given is null, or in the standalone dialect absent.
      required: [offering_slugs, page, page_size]
      properties:
        page: { type: integer }
        page_size: { type: integer }
        offering_slugs: { type: array, items: { type: string } }
        storage_system: { type: [string, 'null'] }
        data_type: { type: [string, 'null'] }
        status: { type: [string, 'null'] }
        state: { type: [string, 'null'] }
    Entry:
      type: object
      additionalProperties: false
      required:
        [
          itemId,
          parentItemId,
          status,
          mountPoint,
          permission,
          quotas,
          oldQuotas,
          newQuotas,
          target,
          storageSystem,
          storageFileSystem,
          storageDataType,
        ]
      properties:
        itemId:
          $ref: '#/components/schemas/Uuid'
          description: That of the offering, the organisation or the resource. The first two repeat for each data type.
        parentItemId: { type: [string, 'null'], format: uuid }
        status:
          description: Only the standalone dialect has `updating`. By default, `removing` comes only once a termination is executing.
          enum: [pending, active, updating, error, removing, removed]
        mountPoint:
          type: object
          required: [default]
          properties:
            default: { type: string, pattern: '^(/\w[\w.-]*){3,}$' }
        permission:
          type: object
          required: [permissionType, value]
          properties:
            permissionType: { const: octal }
            value: { type: string, pattern: '^[0-7]{3,4}$' }
        quotas:
          $ref: '#/components/schemas/Quotas'
          description: The sum over the resources that share the directory. During an update these are the new quotas, or in the standalone dialect the old ones.
        oldQuotas:
          $ref: '#/components/schemas/Quotas'
          description: Null unless an order that has reached the provider changes the limits or options.
        newQuotas:
          $ref: '#/components/schemas/Quotas'
          description: The quotas once that order is done.
        target:
          oneOf:
            - $ref: '#/components/schemas/ParentTarget'
            - $ref: '#/components/schemas/ProjectTarget'
            - $ref: '#/components/schemas/UserTarget'
        storageSystem: { $ref: '#/components/schemas/Label' }
        storageFileSystem: { $ref: '#/components/schemas/Label' }
        storageDataType: { $ref: '#/components/schemas/Label' }
        allowed_transitions:
          description: On each resource's entry, with all the URLs once an order has reached the provider. The standalone dialect has only the URLs for the order's state.
          type: array
          items:
            enum:
              [
                approve_by_provider,
                reject_by_provider,
                set_state_executing,
                set_state_done,
                set_state_erred,
                set_backend_id,
              ]
        approve_by_provider_url: { $ref: '#/components/schemas/Url' }
        reject_by_provider_url: { $ref: '#/components/schemas/Url' }
        set_state_executing_url: { $ref: '#/components/schemas/Url' }
        set_state_done_url: { $ref: '#/components/schemas/Url' }
        set_state_erred_url: { $ref: '#/components/schemas/Url' }
        set_backend_id_url: { $ref: '#/components/schemas/Url' }
        set_state_ok_url: { $ref: '#/components/schemas/Url' }
        update_resource_options_url: { $ref: '#/components/schemas/Url' }
    Quotas:
      description: Space soft, space hard, inodes soft, inodes hard. Null for parents, and without any space.
      type: [array, 'null']
      minItems: 4
      maxItems: 4
      items: { $ref: '#/components/schemas/Quota' }
    Quota:
      type: object
      required: [type, quota, unit, enforcementType]
      properties:
        type: { enum: [space, inodes] }
        quota: { type: number, minimum: 0 }
        unit: { enum: [tera, none] }
        enforcementType: { enum: [soft, hard] }
    Label:
      type: object
      required: [itemId, key, name, path, active]
      properties:
        itemId: { $ref: '#/components/schemas/Uuid' }
        key: { type: string }
        name: { type: string }
        path: { type: string, description: Empty except in a data type. }
        active: { const: true }
    ParentTarget:
      type: object
      required: [targetType, targetItem]
      properties:
        targetType: { enum: [tenant, customer] }
        targetItem:
          type: object
          required: [itemId, key, name]
          properties:
            itemId: { $ref: '#/components/schemas/Uuid' }
            key: { type: string }
            name: { type: string }
    ProjectTarget:
      type: object
      required: [targetType, targetItem]
      properties:
        targetType: { const: project }
        targetItem:
          description: Has `itemId`, `key`, `status`, `name` and `active` too, unless the provider supplied the item.
          type: object
          required: [unixGid]
          properties:
            unixGid: { $ref: '#/components/schemas/UnixId' }
    UserTarget:
      type: object
      required: [targetType, targetItem]
      properties:
        targetType: { const: user }
        targetItem:
          description: As the provider supplied it. A made-up one has `itemId`, `status` and `active` too.
          type: object
          required: [unixUid, email, primaryProject]
          properties:
            unixUid: { $ref: '#/components/schemas/UnixId' }
            email: { type: string }
            primaryProject:
              type: object
              required: [unixGid]
              properties:
                unixGid: { $ref: '#/components/schemas/UnixId' }
    DebugView:
      type: object
      additionalProperties: false
      required:
        [
          status,
          debug_mode,
          agent_config,
          agent_offering_config,
          waldur_offering_details,
          raw_resources,
        ]
      properties:
        status: { const: success }
        debug_mode: { const: true }
        agent_config:
          type: object
          required:
            [
              waldur_api_url,
              backend_settings,
              backend_components,
              configured_storage_systems,
              requested_storage_system,
              resolved_offering_slug,
            ]
        agent_offering_config:
          type: object
          required: [uuid, api_url, backend_type, backend_settings, backend_components]
        waldur_offering_details:
          description: Null unless the request covers exactly one offering. Holds only `error` if it cannot be read.
          type: [object, 'null']
        raw_resources:
          type: object
          required: [resources, pagination, filters_applied]
          properties:
            resources: { type: array, items: { type: object } }
            pagination: { $ref: '#/components/schemas/Pagination' }
            filters_applied: { $ref: '#/components/schemas/Filters' }
    AuthenticationError:
      type: object
      required: [detail, error, help]
      properties:
        detail: { type: string }
        error: { const: AuthenticationError }
        help: { type: string }
    InvalidQuery:
      type: object
      required: [detail]
      properties:
        detail:
          type: array
          items:
            type: object
            required: [type, loc, msg, input]
            properties:
              type: { enum: [enum_validation, value_error] }
              loc: { type: array, items: { type: string } }
              msg: { type: string }
              input: { type: string }
              ctx:
                type: object
                required: [allowed_values, help]
                properties:
                  allowed_values: { type: array, items: { type: string } }
                  help: { type: string }
    SourceError:
      description: Waldur or a source of GIDs could not be read.
      type: object
      required: [status, error, code]
      properties:
        status: { const: error }
        error: { type: string }
        code: { const: 500 }
    UpstreamError:
      type: object
      required: [detail, error, message]
      properties:
        detail: { type: string }
        error: { const: UpstreamServiceError }
        message: { type: string }
    InternalError:
      description: Anything else, such as an issuer whose keys cannot be fetched.
      type: object
      required: [detail, error]
      properties:
        detail: { type: string }
        error: { const: InternalServerError }
