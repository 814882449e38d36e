openapi: 3.0.3
info:
  title: Waldur, as waldur-site-agent uses it
  version: 0.1.0
  license: { name: MIT }
  description: |
    Only the operations, parameters and fields that the agent uses.

    `x-since` is the first Waldur release known to have the item. 7.9.8, the oldest release that the
    agent supports, also stands for everything before it.

    `x-differs` says where a real server departs from its own published schema. `npm run
    openapi:check` does not report the type of such an item.

    UUIDs are plain strings here: Waldur publishes `format: uuid` but answers with 32 hex digits.
    No field of a reply is required, because `field` selects which ones come back.
security:
  - token: []
  - bearer: []
paths:
  /api/marketplace-orders/:
    get:
      operationId: listOrders
      summary: List orders
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: customer_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: project_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: resource_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: resource_name, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: created, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: modified, in: query, schema: { type: string }, x-since: 7.9.8 }
        - {
            name: state,
            in: query,
            schema:
              {
                type: array,
                items:
                  {
                    type: string,
                    enum:
                      [
                        pending-consumer,
                        pending-project,
                        pending-provider,
                        pending-start-date,
                        executing,
                        done,
                        erred,
                        canceled,
                        rejected,
                      ],
                  },
              },
            x-since: 7.9.8,
          }
        - {
            name: type,
            in: query,
            schema:
              { type: array, items: { type: string, enum: [Create, Update, Terminate, Restore] } },
            x-since: 7.9.8,
          }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Order' } }
    post:
      operationId: createOrder
      summary: Order a resource
      x-since: 7.9.8
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [offering, project]
              properties:
                offering: { type: string, x-since: 7.9.8 }
                project: { type: string, x-since: 7.9.8 }
                plan: { type: string, x-since: 7.9.8 }
                limits: { type: object, additionalProperties: { type: number }, x-since: 7.9.8 }
                attributes: { type: object, additionalProperties: true, x-since: 7.9.8 }
                accepting_terms_of_service: { type: boolean, x-since: 7.9.8 }
      responses:
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Order' }
  /api/marketplace-orders/{uuid}/:
    get:
      operationId: getOrder
      summary: Read an order
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Order' }
    delete:
      operationId: deleteOrder
      summary: Delete an order that nobody has approved
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '204': { description: Removed }
  /api/marketplace-orders/{uuid}/cancel/:
    post:
      operationId: cancelOrder
      summary: Cancel an order as its consumer
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '202': { description: Accepted }
  /api/marketplace-orders/{uuid}/reject_by_consumer/:
    post:
      operationId: rejectOrderAsConsumer
      summary: Reject an order that waits for its consumer's approval
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-orders/{uuid}/reject_by_provider/:
    post:
      operationId: rejectOrderAsProvider
      summary: Reject an order that nobody has claimed
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                provider_rejection_comment: { type: string, x-since: 8.0.5 }
      responses:
        '200': { description: OK }
  /api/marketplace-orders/{uuid}/approve_by_provider/:
    post:
      operationId: approveOrder
      summary: Claim an order as its provider
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                attributes: { type: object, additionalProperties: true, x-since: 8.0.5 }
      responses:
        '200': { description: OK }
  /api/marketplace-orders/{uuid}/set_state_executing/:
    post:
      operationId: startOrder
      summary: Claim an order without running the server's own processor
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-orders/{uuid}/set_state_done/:
    post:
      operationId: completeOrder
      summary: End an order well
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-orders/{uuid}/retry/:
    post:
      operationId: retryOrder
      summary: Start an erred order again
      x-since: 8.0.7
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-orders/{uuid}/set_state_erred/:
    post:
      operationId: failOrder
      summary: End an order badly, from any state
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [error_message, error_traceback]
              properties:
                error_message: { type: string, x-since: 7.9.8 }
                error_traceback: { type: string, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-orders/{uuid}/set_backend_id/:
    post:
      operationId: linkOrder
      summary: Link an order to its counterpart
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [backend_id]
              properties:
                backend_id: { type: string, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/:
    get:
      operationId: listProviderResources
      summary: List resources as their provider
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - {
            name: offering_uuid,
            in: query,
            schema: { type: array, items: { type: string } },
            x-since: 7.9.8,
          }
        - {
            name: offering_slug,
            in: query,
            schema: { type: array, items: { type: string } },
            x-since: 7.9.8,
          }
        - { name: backend_id, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: provider_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: visible_to_providers, in: query, schema: { type: boolean }, x-since: 7.9.8 }
        - { name: modified, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: project_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - {
            name: state,
            in: query,
            schema:
              {
                type: array,
                items:
                  { type: string, enum: [Creating, OK, Updating, Terminating, Terminated, Erred] },
              },
            x-since: 7.9.8,
          }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Resource' } }
  /api/marketplace-provider-resources/{uuid}/:
    get:
      operationId: getProviderResource
      summary: Read a resource as its provider
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Resource' }
  /api/marketplace-provider-resources/{uuid}/set_backend_id/:
    post:
      operationId: linkResource
      summary: Link a resource to its counterpart
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [backend_id]
              properties:
                backend_id: { type: string, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-resources/{uuid}/:
    get:
      operationId: getResource
      summary: Read a resource as its consumer
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Resource' }
    patch:
      operationId: patchResource
      summary: Set an end date on a server without set_end_date
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [end_date]
              properties:
                end_date: { type: string, format: date, nullable: true, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-resources/{uuid}/set_end_date/:
    post:
      operationId: setEndDate
      summary: Set or clear an end date as the consumer
      x-since: 8.0.7
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [end_date]
              properties:
                end_date: { type: string, format: date, nullable: true, x-since: 8.0.7 }
      responses:
        '200': { description: OK }
  /api/marketplace-resources/{uuid}/set_paused/:
    post:
      operationId: setPaused
      summary: Set or clear the flag paused, as staff
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                paused: { type: boolean, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-resources/{uuid}/set_downscaled/:
    post:
      operationId: setDownscaled
      summary: Set or clear the flag downscaled, as staff
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                downscaled: { type: boolean, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-resources/{uuid}/set_restrict_member_access/:
    post:
      operationId: setRestricted
      summary: Set or clear the flag restrict_member_access, as staff
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                restrict_member_access: { type: boolean, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-resources/{uuid}/update_limits/:
    post:
      operationId: orderLimits
      summary: Order new limits
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [limits]
              properties:
                limits: { type: object, additionalProperties: { type: number }, x-since: 7.9.8 }
                request_comment: { type: string, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/PlacedOrder' }
  /api/marketplace-resources/{uuid}/update_options/:
    post:
      operationId: changeOptions
      summary: Change options, at once or by an order
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [options]
              properties:
                options: { type: object, additionalProperties: true, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  order_uuid:
                    {
                      type: string,
                      x-since: 7.9.8,
                      x-differs: 'Published under 201, but the server answers 200 when it makes an order.',
                    }
  /api/marketplace-resources/{uuid}/switch_plan/:
    post:
      operationId: orderPlan
      summary: Order another plan
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [plan]
              properties:
                plan: { type: string, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/PlacedOrder' }
  /api/marketplace-resources/{uuid}/renew/:
    post:
      operationId: orderRenewal
      summary: Order the renewal of a prepaid resource
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [extension_months]
              properties:
                extension_months: { type: integer, x-since: 7.9.8 }
                limits: { type: object, additionalProperties: { type: number }, x-since: 7.9.8 }
                request_comment: { type: string, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/PlacedOrder' }
  /api/marketplace-resources/{uuid}/terminate/:
    post:
      operationId: orderTermination
      summary: Order a termination
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                attributes: { type: object, additionalProperties: true, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/PlacedOrder' }
  /api/marketplace-provider-resources/{uuid}/terminate/:
    post:
      operationId: orderTerminationAsProvider
      summary: Order a termination as the provider
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                attributes: { type: object, additionalProperties: true, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/PlacedOrder' }
  /api/marketplace-resources/{uuid}/restore/:
    post:
      operationId: orderRestoration
      summary: Order a terminated resource back
      x-since: 7.9.8
      x-differs: 'Published with a request body, which the server does not read. The reply may be the resource, and then names no order.'
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/PlacedOrder' }
  /api/marketplace-public-offerings/{uuid}/:
    get:
      operationId: getPublicOffering
      summary: Read an offering as a consumer
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Offering' }
  /api/customers/{uuid}/:
    get:
      operationId: getCustomer
      summary: Read an organisation
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Customer' }
  /api/projects/:
    get:
      operationId: listProjects
      summary: List projects
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: backend_id, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: created, in: query, schema: { type: string }, x-since: 7.9.8 }
        - name: query
          in: query
          description: Part of a name or slug, or a UUID. It never matches the project's own `backend_id`.
          schema: { type: string }
          x-since: 7.9.8
        - {
            name: customer,
            in: query,
            schema: { type: array, items: { type: string } },
            x-since: 7.9.8,
          }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Project' } }
    post:
      operationId: createProject
      summary: Create a project
      x-since: 7.9.8
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [name, customer]
              properties:
                name: { type: string, x-since: 7.9.8 }
                customer: { type: string, x-since: 7.9.8 }
                backend_id: { type: string, x-since: 7.9.8 }
                description: { type: string, x-since: 7.9.8 }
                end_date: { type: string, format: date, nullable: true, x-since: 7.9.8 }
                oecd_fos_2007_code: { type: string, nullable: true, x-since: 7.9.8 }
                is_industry: { type: boolean, x-since: 7.9.8 }
                science_sub_domain: { type: string, nullable: true, x-since: 8.1.0 }
                affiliation_uuid: { type: string, x-since: 8.1.0 }
      responses:
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Project' }
  /api/marketplace-site-agent-identities/:
    get:
      operationId: listAgentIdentities
      summary: List agent identities
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: name, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/AgentIdentity' } }
    post:
      operationId: createAgentIdentity
      summary: Register an agent
      x-since: 7.9.8
      requestBody:
        content:
          application/json:
            schema: { $ref: '#/components/schemas/AgentIdentityRequest' }
      responses:
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/AgentIdentity' }
  /api/marketplace-site-agent-identities/{uuid}/:
    put:
      operationId: updateAgentIdentity
      summary: Register an agent again
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema: { $ref: '#/components/schemas/AgentIdentityRequest' }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/AgentIdentity' }
    delete:
      operationId: deleteAgentIdentity
      summary: Remove an agent, and with it a queue that cannot be repaired
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '204': { description: Removed }
  /api/marketplace-site-agent-identities/{uuid}/register_service/:
    post:
      operationId: registerService
      summary: Register a mode of an agent
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [name]
              properties:
                name: { type: string, x-since: 7.9.8 }
                mode: { type: string, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Identified' }
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Identified' }
  /api/marketplace-site-agent-services/{uuid}/:
    delete:
      operationId: deleteService
      summary: Remove a claim to the lease
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '204': { description: Removed }
  /api/marketplace-site-agent-services/{uuid}/set_statistics/:
    post:
      operationId: setServiceStatistics
      summary: Renew a claim to the lease
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [statistics]
              properties:
                statistics: { x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-site-agent-services/{uuid}/register_processor/:
    post:
      operationId: registerProcessor
      summary: Register a processor of a service
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [name, backend_type]
              properties:
                name: { type: string, x-since: 7.9.8 }
                backend_type: { type: string, x-since: 7.9.8 }
                backend_version: { type: string, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
        '201': { description: Created }
  /api/users/me/:
    get:
      operationId: getCurrentUser
      summary: Read the token's own user
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/CurrentUser' }
  /api/marketplace-provider-offerings/{uuid}/:
    get:
      operationId: getProviderOffering
      summary: Read an offering as its provider
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Offering' }
  /api/marketplace-site-agent-identities/{uuid}/register_queue/:
    post:
      operationId: registerAgentQueue
      summary: Register one queue for all events of an agent's offering
      x-since: 8.1.0
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                object_types: { type: array, items: { type: string }, x-since: 8.1.0 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/UnifiedQueue' }
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/UnifiedQueue' }
  /api/event-consumers/register/:
    post:
      operationId: registerEventConsumer
      summary: Register one queue for all events in some scopes
      x-since: 8.1.0
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                object_types: { type: array, items: { type: string }, x-since: 8.1.0 }
                scopes:
                  {
                    type: array,
                    items: { allOf: [{ $ref: '#/components/schemas/EventScope' }] },
                    x-since: 8.1.0,
                  }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/UnifiedQueue' }
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/UnifiedQueue' }
  /api/event-consumers/{uuid}/:
    delete:
      operationId: deleteEventConsumer
      summary: Remove a queue that cannot be repaired
      x-since: 8.1.0
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '204': { description: Removed }
  /api/event-subscription-queues/:
    get:
      operationId: listLegacyQueues
      summary: List per-type queues; only its presence matters
      x-since: 8.0.5
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Identified' } }
  /api/marketplace-site-agent-identities/{uuid}/register_event_subscription/:
    post:
      operationId: registerEventSubscription
      summary: Register a broker login for one type of event
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [observable_object_type]
              properties:
                observable_object_type: { type: string, x-since: 7.9.8 }
                description: { type: string, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Identified' }
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Identified' }
  /api/event-subscriptions/{uuid}/create_queue/:
    post:
      operationId: createLegacyQueue
      summary: Register a queue for one offering and type of event
      x-since: 8.0.5
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [offering_uuid, object_type]
              properties:
                offering_uuid: { type: string, x-since: 8.0.5 }
                object_type: { type: string, x-since: 8.0.5 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/LegacyQueue' }
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/LegacyQueue' }
  /api/event-subscriptions/{uuid}/:
    delete:
      operationId: deleteEventSubscription
      summary: Remove a broker login that cannot be repaired
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '204': { description: Removed }
  /api/marketplace-component-usages/:
    get:
      operationId: listUsages
      summary: List monthly totals
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: customer_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: resource_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - {
            name: billing_period,
            in: query,
            schema: { type: string, format: date },
            x-since: 7.9.8,
          }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Usage' } }
  /api/marketplace-component-user-usages/:
    get:
      operationId: listUserUsages
      summary: List monthly usage by user
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: customer_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: resource_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - {
            name: component_usage__billing_period,
            in: query,
            schema: { type: string, format: date },
            x-since: 7.9.8,
          }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/UserUsage' } }
  /api/component-user-usage-limits/:
    get:
      operationId: listUserLimits
      summary: List the limits of single users
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/UserLimit' } }
  /api/marketplace-slurm-periodic-usage-policies/:
    get:
      operationId: listUsagePolicies
      summary: List the policies by which Waldur pauses Slurm resources that have used up their limits
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: scope_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/UsagePolicy' } }
  /api/marketplace-plans/{uuid}/:
    get:
      operationId: getPlan
      summary: Read a plan as its provider
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Plan' }
  /api/invoices/:
    get:
      operationId: listInvoices
      summary: List a consumer's invoices, to see whether they are final
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: customer_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: year, in: query, schema: { type: integer }, x-since: 7.9.8 }
        - { name: month, in: query, schema: { type: integer }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Invoice' } }
  /api/invoice-items/:
    get:
      operationId: listInvoiceItems
      summary: List what a consumer is invoiced for
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: customer_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: project_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: resource_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: year, in: query, schema: { type: integer }, x-since: 7.9.8 }
        - { name: month, in: query, schema: { type: integer }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/InvoiceItem' } }
  /api/provider-invoice-items/:
    get:
      operationId: listProviderInvoiceItems
      summary: List what a provider's customers are invoiced for
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: project_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: customer_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: invoice_year, in: query, schema: { type: number }, x-since: 7.9.8 }
        - { name: invoice_month, in: query, schema: { type: number }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/ProviderInvoiceItem' } }
  /api/marketplace-component-usages/set_usage/:
    post:
      operationId: setUsage
      summary: Overwrite totals of one resource and month
      x-since: 7.9.8
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [usages]
              properties:
                resource: { type: string, x-since: 7.9.8 }
                plan_period: { type: string, x-since: 7.9.8 }
                usages:
                  {
                    type: array,
                    items: { allOf: [{ $ref: '#/components/schemas/UsageItem' }] },
                    x-since: 7.9.8,
                  }
                date: { type: string, x-since: 7.9.8 }
      responses:
        '201': { description: Created }
  /api/marketplace-component-usages/{uuid}/set_user_usage/:
    post:
      operationId: setUserUsage
      summary: Overwrite one user's share of a total
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema: { $ref: '#/components/schemas/UserUsageItem' }
      responses:
        '201': { description: Created }
  /api/marketplace-component-usages/{uuid}/set_user_usages/:
    post:
      operationId: setUserUsages
      summary: Overwrite several users' shares of a total
      x-since: 8.0.5
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [usages]
              properties:
                usages:
                  {
                    type: array,
                    items: { allOf: [{ $ref: '#/components/schemas/UserUsageItem' }] },
                    x-since: 8.0.5,
                  }
      responses:
        '201': { description: Created }
  /api/marketplace-offering-users/:
    get:
      operationId: listOfferingUsers
      summary: List the accounts in an offering
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: user_username, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: is_restricted, in: query, schema: { type: boolean }, x-since: 7.9.8 }
        - {
            name: offering_uuid,
            in: query,
            schema: { type: array, items: { type: string } },
            x-since: 7.9.8,
          }
        - name: state
          in: query
          schema:
            type: array
            items:
              {
                type: string,
                enum: [Requested, Error creating, OK, Requested deletion, Deleting, Error deleting],
              }
          x-since: 7.9.8
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/OfferingUser' } }
  /api/marketplace-resources/:
    get:
      operationId: listResources
      summary: List resources as their consumer
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - {
            name: offering_uuid,
            in: query,
            schema: { type: array, items: { type: string } },
            x-since: 7.9.8,
          }
        - { name: customer_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: project_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: modified, in: query, schema: { type: string }, x-since: 7.9.8 }
        - name: state
          in: query
          schema:
            type: array
            items: { type: string, enum: [Creating, OK, Updating, Terminating, Erred, Terminated] }
          x-since: 7.9.8
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Resource' } }
  /api/marketplace-provider-resources/{uuid}/plan_periods/:
    get:
      operationId: listPlanPeriods
      summary: List the plan periods of a resource
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/PlanPeriod' } }
  /api/configuration/:
    get:
      operationId: getConfiguration
      summary: Read the site's public settings
      x-since: 7.9.8
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Configuration' }
  /api/roles/:
    get:
      operationId: listRoles
      summary: List roles
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Role' } }
  /api/marketplace-offering-terms-of-service/:
    get:
      operationId: listTermsOfService
      summary: List an offering's terms of service
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/TermsOfService' } }
  /api/marketplace-user-offering-consents/:
    post:
      operationId: acceptTermsOfService
      summary: Accept an offering's terms of service
      x-since: 7.9.8
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [offering]
              properties:
                offering: { type: string, x-since: 7.9.8 }
      responses:
        '201': { description: Created }
  /api/version/:
    get:
      operationId: getVersion
      summary: Read the release of the server
      x-since: 7.9.8
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  version: { type: string, x-since: 7.9.8 }
  /api/marketplace-provider-resources/{uuid}/team/:
    get:
      operationId: listTeam
      summary: List the members of a resource's project, unpaged
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - { name: has_consent, in: query, schema: { type: boolean }, x-since: 8.1.0 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/TeamMember' } }
  /api/marketplace-provider-offerings/{uuid}/list_project_service_accounts/:
    get:
      operationId: listServiceAccounts
      summary: List the service accounts of an offering's projects
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/ProjectAccount' } }
  /api/marketplace-provider-offerings/{uuid}/list_course_accounts/:
    get:
      operationId: listCourseAccounts
      summary: List the course accounts of an offering's projects
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/ProjectAccount' } }
  /api/marketplace-provider-offerings/{uuid}/user-attribute-config/:
    get:
      operationId: getUserAttributeConfig
      summary: Read which profile fields an offering exposes
      x-since: 8.0.5
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  exposed_fields: { type: array, items: { type: string }, x-since: 8.0.5 }
  /api/marketplace-provider-offerings/{uuid}/site_agent_config/:
    get:
      operationId: getAgentConfig
      summary: Read the agent's settings for an offering
      description: Later than 8.1.4-rc.3, and in no published schema. Read in the server's source.
      x-since: 8.1.4
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  offering: { type: object, additionalProperties: true, x-since: 8.1.4 }
                  secrets:
                    {
                      type: array,
                      items: { $ref: '#/components/schemas/AgentSecret' },
                      x-since: 8.1.4,
                    }
                  version: { type: string, x-since: 8.1.4 }
  /api/marketplace-service-providers/{uuid}/site_agent_config/:
    get:
      operationId: listAgentConfigs
      summary: Read the agent's settings for a provider's offerings
      description: |
        Later than 8.1.4-rc.3, and in no published schema. Read in the server's tests and in the
        client that is generated from it. The list is not paged.
      x-since: 8.1.4
      parameters:
        - $ref: '#/components/parameters/uuid'
        - { name: backend_id, in: query, schema: { type: string }, x-since: 8.1.4 }
        - { name: backend_id_startswith, in: query, schema: { type: string }, x-since: 8.1.4 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: array
                items:
                  type: object
                  properties:
                    offering_uuid: { type: string, x-since: 8.1.4 }
                    offering_name: { type: string, x-since: 8.1.4 }
                    offering: { type: object, additionalProperties: true, x-since: 8.1.4 }
                    secrets:
                      {
                        type: array,
                        items: { $ref: '#/components/schemas/AgentSecret' },
                        x-since: 8.1.4,
                      }
                    version: { type: string, x-since: 8.1.4 }
  /api/marketplace-offering-users/{uuid}/:
    get:
      operationId: getOfferingUser
      summary: Read an account
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/OfferingUser' }
    patch:
      operationId: setLogin
      summary: Set the login of an account
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                username: { type: string, nullable: true, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-offering-users/{uuid}/begin_creating/:
    post:
      operationId: beginCreatingAccount
      summary: Mark an account as being made
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-offering-users/{uuid}/set_deleting/:
    post:
      operationId: beginDeletingAccount
      summary: Mark an account as being deleted
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-offering-users/{uuid}/set_deleted/:
    post:
      operationId: setAccountDeleted
      summary: Mark an account as deleted
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-offering-users/{uuid}/set_error_deleting/:
    post:
      operationId: setAccountDeletionErred
      summary: Mark an account's deletion as erred
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/backend-resource-requests/:
    get:
      operationId: listImportRequests
      summary: List requests for importable resources
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - name: state
          in: query
          schema: { type: array, items: { type: string, enum: [Sent] } }
          x-since: 7.9.8
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/ImportRequest' } }
  /api/backend-resource-requests/{uuid}/start_processing/:
    post:
      operationId: claimImportRequest
      summary: Claim a request for importable resources
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: object }
  /api/backend-resource-requests/{uuid}/set_done/:
    post:
      operationId: completeImportRequest
      summary: Mark a request for importable resources as answered
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: object }
  /api/backend-resource-requests/{uuid}/set_erred/:
    post:
      operationId: failImportRequest
      summary: Mark a request for importable resources as erred
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [error_message, error_traceback]
              properties:
                error_message: { type: string, x-since: 7.9.8 }
                error_traceback: { type: string, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: object }
  /api/backend-resources/:
    get:
      operationId: listImportCandidates
      summary: List the resources that are offered for import
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: offering_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: project_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/ImportCandidate' } }
    post:
      operationId: addImportCandidate
      summary: Offer a resource for import
      x-since: 7.9.8
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [name, project, offering]
              properties:
                name: { type: string, x-since: 7.9.8 }
                project: { type: string, x-since: 7.9.8 }
                offering: { type: string, x-since: 7.9.8 }
                backend_id: { type: string, x-since: 7.9.8 }
                backend_metadata: { x-since: 7.9.8 }
      responses:
        '201':
          description: Created
          content:
            application/json:
              schema: { $ref: '#/components/schemas/ImportCandidate' }
  /api/backend-resources/{uuid}/:
    delete:
      operationId: removeImportCandidate
      summary: Withdraw a resource from import
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '204': { description: Deleted }
  /api/marketplace-service-providers/:
    get:
      operationId: listServiceProviders
      summary: List service providers
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: customer_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/ServiceProvider' } }
  /api/marketplace-service-providers/{service_provider_uuid}/projects/:
    get:
      operationId: listProviderProjects
      summary: List the projects that a provider serves
      x-since: 7.9.8
      parameters:
        - {
            name: service_provider_uuid,
            in: path,
            required: true,
            schema: { type: string },
            x-since: 7.9.8,
          }
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: query, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Project' } }
  /api/marketplace-service-providers/{service_provider_uuid}/project_permissions/:
    get:
      operationId: listProviderGrants
      summary: List the roles held in the projects that a provider serves
      x-since: 7.9.8
      parameters:
        - {
            name: service_provider_uuid,
            in: path,
            required: true,
            schema: { type: string },
            x-since: 7.9.8,
          }
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: scope_uuid, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: o, in: query, schema: { type: array, items: { type: string } }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/ProviderGrant' } }
  /api/customers/{customer_uuid}/users/:
    get:
      operationId: listCustomerUsers
      summary: List the people of an organisation, with their roles in its projects
      x-since: 7.9.8
      parameters:
        - {
            name: customer_uuid,
            in: path,
            required: true,
            schema: { type: string },
            x-since: 7.9.8,
          }
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: username, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/CustomerUser' } }
  /api/projects/{uuid}/:
    delete:
      operationId: deleteProject
      summary: Remove a project that has no live resource
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '204': { description: Removed }
    patch:
      operationId: patchProject
      summary: Change a project
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                backend_id: { type: string, x-since: 7.9.8 }
                description: { type: string, x-since: 7.9.8 }
                end_date: { type: string, format: date, nullable: true, x-since: 7.9.8 }
                oecd_fos_2007_code: { type: string, nullable: true, x-since: 7.9.8 }
                is_industry: { type: boolean, x-since: 7.9.8 }
                science_sub_domain: { type: string, nullable: true, x-since: 8.1.0 }
      responses:
        '200': { description: OK }
    get:
      operationId: getProject
      summary: Read a project
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Project' }
  /api/science-sub-domains/:
    get:
      operationId: listScienceSubDomains
      summary: List science sub-domains
      x-since: 8.1.0
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/ScienceSubDomain' } }
  /api/projects/{uuid}/list_users/:
    get:
      operationId: listGrants
      summary: List the roles held in a project
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Grant' } }
  /api/projects/{uuid}/add_user/:
    post:
      operationId: grantRole
      summary: Grant a role
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema: { $ref: '#/components/schemas/GrantRequest' }
      responses:
        '201': { description: Created }
  /api/projects/{uuid}/update_user/:
    post:
      operationId: setRoleExpiry
      summary: Change when a role expires
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema: { $ref: '#/components/schemas/GrantRequest' }
      responses:
        '200': { description: OK }
  /api/projects/{uuid}/delete_user/:
    post:
      operationId: revokeRole
      summary: Revoke a role
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema: { $ref: '#/components/schemas/GrantRequest' }
      responses:
        '200': { description: OK }
  /api/users/:
    get:
      operationId: listUsers
      summary: Look users up
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - { name: username, in: query, schema: { type: string }, x-since: 7.9.8 }
        - { name: email, in: query, schema: { type: string }, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/User' } }
  /api/users/{uuid}/:
    get:
      operationId: getUser
      summary: Read a user
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/User' }
  /api/remote-eduteams/:
    post:
      operationId: importFromEduteams
      summary: Find or import a user by community id
      x-since: 7.9.8
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [cuid]
              properties:
                cuid: { type: string, x-since: 7.9.8 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Identified' }
  /api/identity-bridge/:
    post:
      operationId: pushIdentity
      summary: Create or update a user
      x-since: 8.0.5
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [username, source]
              properties:
                username: { type: string, x-since: 8.0.5 }
                source: { type: string, x-since: 8.0.5 }
                first_name: { type: string, x-since: 8.0.5 }
                last_name: { type: string, x-since: 8.0.5 }
                email: { type: string, x-since: 8.0.5 }
                organization: { type: string, x-since: 8.0.5 }
                affiliations: { x-since: 8.0.5 }
                phone_number: { type: string, x-since: 8.0.5 }
                civil_number: { type: string, nullable: true, x-since: 8.0.5 }
                personal_title: { type: string, x-since: 8.0.5 }
                place_of_birth: { type: string, x-since: 8.0.5 }
                country_of_residence: { type: string, x-since: 8.0.5 }
                nationality: { type: string, x-since: 8.0.5 }
                nationalities: { x-since: 8.0.5 }
                organization_country: { type: string, x-since: 8.0.5 }
                organization_type: { type: string, x-since: 8.0.5 }
                eduperson_assurance: { x-since: 8.0.5 }
                identity_source: { type: string, x-since: 8.0.5 }
                gender: { x-since: 8.0.5 }
                birth_date: { type: string, nullable: true, x-since: 8.0.5 }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  uuid: { type: string, x-since: 8.0.5 }
                  created: { type: boolean, x-since: 8.0.5 }
  /api/identity-bridge/allowed-fields/:
    get:
      operationId: getAllowedFields
      summary: Read which profile fields the bridge takes
      x-since: 8.1.0
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  allowed_fields: { type: array, items: { type: string }, x-since: 8.1.0 }
  /api/marketplace-provider-resources/{uuid}/set_effective_id/:
    post:
      operationId: setEffectiveId
      summary: Store the id that the counterpart has at its own site
      x-since: 8.0.7
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                effective_id: { type: string, x-since: 8.0.7 }
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/{uuid}/set_backend_metadata/:
    post:
      operationId: setBackendMetadata
      summary: Replace the backend metadata
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [backend_metadata]
              properties:
                backend_metadata: { x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/{uuid}/set_limits/:
    post:
      operationId: setLimits
      summary: Replace the limits without an order
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [limits]
              properties:
                limits: { type: object, additionalProperties: { type: number }, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/{uuid}/set_end_date/:
    post:
      operationId: setEndDateAsProvider
      summary: Set or clear an end date as the provider
      x-since: 8.0.7
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [end_date]
              properties:
                end_date: { type: string, format: date, nullable: true, x-since: 8.0.7 }
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/{uuid}/set_end_date_by_provider/:
    post:
      operationId: setEndDateByProvider
      summary: The same on a server without set_end_date
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [end_date]
              properties:
                end_date: { type: string, format: date, nullable: true, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/{uuid}/set_as_erred/:
    post:
      operationId: setResourceErred
      summary: Mark a resource as erred
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                error_message: { type: string, x-since: 7.9.8 }
                error_traceback: { type: string, x-since: 7.9.8 }
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/{uuid}/set_as_ok/:
    post:
      operationId: setResourceOk
      summary: Mark a resource as well again
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/{uuid}/set_state_ok/:
    post:
      operationId: setResourceStateOk
      summary: The same for an offering manager
      x-since: 8.0.5
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/marketplace-provider-resources/{uuid}/refresh_last_sync/:
    post:
      operationId: refreshLastSync
      summary: Stamp the time of the last sync
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      responses:
        '200': { description: OK }
  /api/user-actions/:
    get:
      operationId: listUserActions
      summary: List what waits for the token's user
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/UserAction' } }
  /api/marketplace-provider-offerings/:
    get:
      operationId: listProviderOfferings
      summary: List offerings as their provider
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - {
            name: tag_name,
            in: query,
            schema: { type: array, items: { type: string } },
            x-since: 8.0.5,
          }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Offering' } }
  /api/marketplace-public-offerings/:
    get:
      operationId: listPublicOfferings
      summary: List offerings as a consumer
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
        - {
            name: tag_name,
            in: query,
            schema: { type: array, items: { type: string } },
            x-since: 8.0.5,
          }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Offering' } }
  /api/customers/:
    get:
      operationId: listCustomers
      summary: List organisations
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Customer' } }
  /api/marketplace-provider-offerings/{uuid}/create_offering_component/:
    post:
      operationId: createComponent
      summary: Add a component to an offering
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [billing_type, type, name]
              properties:
                billing_type: { type: string, enum: [usage, limit, one], x-since: 7.9.8 }
                type: { type: string, x-since: 7.9.8 }
                name: { type: string, x-since: 7.9.8 }
                measured_unit: { type: string, x-since: 7.9.8 }
                description: { type: string, x-since: 7.9.8 }
                article_code: { type: string, x-since: 7.9.8 }
                limit_period: { type: string, nullable: true, x-since: 7.9.8 }
                limit_amount: { type: integer, nullable: true, x-since: 7.9.8 }
                min_value: { type: integer, nullable: true, x-since: 7.9.8 }
                max_value: { type: integer, nullable: true, x-since: 7.9.8 }
                max_available_limit: { type: integer, nullable: true, x-since: 7.9.8 }
                default_limit: { type: integer, nullable: true, x-since: 7.9.8 }
                is_boolean: { type: boolean, x-since: 7.9.8 }
                is_prepaid: { type: boolean, x-since: 7.9.8 }
                min_prepaid_duration: { type: integer, nullable: true, x-since: 7.9.8 }
                max_prepaid_duration: { type: integer, nullable: true, x-since: 7.9.8 }
                prepaid_duration_step: { type: integer, nullable: true, x-since: 8.1.0 }
                min_renewal_duration: { type: integer, nullable: true, x-since: 8.1.0 }
                max_renewal_duration: { type: integer, nullable: true, x-since: 8.1.0 }
                renewal_duration_step: { type: integer, nullable: true, x-since: 8.1.0 }
      responses:
        '201': { description: Created }
  /api/marketplace-provider-offerings/{uuid}/update_offering_component/:
    post:
      operationId: updateComponent
      summary: Change a component
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
      requestBody:
        content:
          application/json:
            schema:
              type: object
              required: [uuid, billing_type, type, name]
              properties:
                uuid: { type: string, x-since: 7.9.8 }
                billing_type: { type: string, enum: [usage, limit, one], x-since: 7.9.8 }
                type: { type: string, x-since: 7.9.8 }
                name: { type: string, x-since: 7.9.8 }
                measured_unit: { type: string, x-since: 7.9.8 }
                description: { type: string, x-since: 7.9.8 }
                article_code: { type: string, x-since: 7.9.8 }
                limit_period: { type: string, nullable: true, x-since: 7.9.8 }
                limit_amount: { type: integer, nullable: true, x-since: 7.9.8 }
                min_value: { type: integer, nullable: true, x-since: 7.9.8 }
                max_value: { type: integer, nullable: true, x-since: 7.9.8 }
                max_available_limit: { type: integer, nullable: true, x-since: 7.9.8 }
                default_limit: { type: integer, nullable: true, x-since: 7.9.8 }
                is_boolean: { type: boolean, x-since: 7.9.8 }
                is_prepaid: { type: boolean, x-since: 7.9.8 }
                min_prepaid_duration: { type: integer, nullable: true, x-since: 7.9.8 }
                max_prepaid_duration: { type: integer, nullable: true, x-since: 7.9.8 }
                prepaid_duration_step: { type: integer, nullable: true, x-since: 8.1.0 }
                min_renewal_duration: { type: integer, nullable: true, x-since: 8.1.0 }
                max_renewal_duration: { type: integer, nullable: true, x-since: 8.1.0 }
                renewal_duration_step: { type: integer, nullable: true, x-since: 8.1.0 }
      responses:
        '200': { description: OK }
  /api/marketplace-site-agent-logs/:
    post:
      operationId: shipLogs
      summary: Store log lines of an agent
      x-since: 8.1.0
      requestBody:
        content:
          application/json:
            schema: { type: array, items: { $ref: '#/components/schemas/LogEntry' } }
      responses:
        '201': { description: Created }
  /api/marketplace-provider-offerings/{uuid}/customers/:
    get:
      operationId: listOfferingCustomers
      summary: List the organisations that use an offering
      x-since: 7.9.8
      parameters:
        - $ref: '#/components/parameters/uuid'
        - $ref: '#/components/parameters/field'
        - $ref: '#/components/parameters/page'
        - $ref: '#/components/parameters/page_size'
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/OfferingCustomer' } }
components:
  securitySchemes:
    token: { type: apiKey, in: header, name: Authorization, description: '`Token <API token>`' }
    bearer: { type: http, scheme: bearer, description: A personal access token or an OIDC token }
  parameters:
    uuid: { name: uuid, in: path, required: true, schema: { type: string }, x-since: 7.9.8 }
    field:
      { name: field, in: query, schema: { type: array, items: { type: string } }, x-since: 7.9.8 }
    page: { name: page, in: query, schema: { type: integer }, x-since: 7.9.8 }
    page_size: { name: page_size, in: query, schema: { type: integer }, x-since: 7.9.8 }
  schemas:
    Order:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        type: { type: string, x-since: 7.9.8 }
        state: { type: string, x-since: 7.9.8 }
        created: { type: string, format: date-time, x-since: 7.9.8 }
        modified: { type: string, format: date-time, x-since: 7.9.8 }
        start_date: { type: string, format: date, nullable: true, x-since: 7.9.8 }
        backend_id: { type: string, x-since: 7.9.8 }
        attributes: { x-since: 7.9.8 }
        limits: { type: object, additionalProperties: { type: number }, x-since: 7.9.8 }
        request_comment: { type: string, nullable: true, x-since: 7.9.8 }
        created_by_username: { type: string, x-since: 7.9.8 }
        offering_uuid: { type: string, x-since: 7.9.8 }
        offering_type: { type: string, x-since: 7.9.8 }
        customer_uuid: { type: string, x-since: 7.9.8 }
        project_uuid: { type: string, x-since: 7.9.8 }
        marketplace_resource_uuid: { type: string, x-since: 7.9.8 }
        resource_name: { type: string, nullable: true, x-since: 7.9.8 }
        plan_uuid: { type: string, nullable: true, x-since: 7.9.8 }
        plan_name: { type: string, nullable: true, x-since: 7.9.8 }
        error_message: { type: string, x-since: 7.9.8 }
        provider_rejection_comment: { type: string, x-since: 8.0.5 }
        consumer_rejection_comment: { type: string, x-since: 8.0.5 }
    Resource:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        slug: { type: string, x-since: 7.9.8 }
        created: { type: string, format: date-time, x-since: 7.9.8 }
        modified: { type: string, format: date-time, x-since: 7.9.8 }
        offering_slug: { type: string, x-since: 7.9.8 }
        offering_type: { type: string, x-since: 7.9.8 }
        provider_uuid: { type: string, x-since: 7.9.8 }
        provider_slug: { type: string, x-since: 7.9.8 }
        provider_name: { type: string, x-since: 7.9.8 }
        customer_slug: { type: string, x-since: 7.9.8 }
        customer_name: { type: string, x-since: 7.9.8 }
        project_slug: { type: string, x-since: 7.9.8 }
        creation_order:
          {
            allOf: [{ $ref: '#/components/schemas/OrderInProgress' }],
            nullable: true,
            x-since: 7.9.8,
          }
        order_in_progress:
          {
            allOf: [{ $ref: '#/components/schemas/OrderInProgress' }],
            nullable: true,
            x-since: 7.9.8,
          }
        state: { type: string, x-since: 7.9.8 }
        backend_id: { type: string, x-since: 7.9.8 }
        attributes: { x-since: 7.9.8 }
        options: { x-since: 7.9.8 }
        limits: { type: object, additionalProperties: { type: number }, x-since: 7.9.8 }
        end_date: { type: string, format: date, nullable: true, x-since: 7.9.8 }
        offering_uuid: { type: string, x-since: 7.9.8 }
        plan_uuid: { type: string, nullable: true, x-since: 7.9.8 }
        customer_uuid: { type: string, x-since: 7.9.8 }
        project_uuid: { type: string, x-since: 7.9.8 }
        project_name: { type: string, x-since: 7.9.8 }
        project_description: { type: string, x-since: 7.9.8 }
        project_end_date: { type: string, format: date, nullable: true, x-since: 7.9.8 }
        project_effective_end_date: { type: string, format: date, nullable: true, x-since: 8.0.7 }
        end_date_requested_by: { type: string, nullable: true, x-since: 7.9.8 }
        resource_effective_end_date: { type: string, format: date, nullable: true, x-since: 8.1.2 }
        end_date_updated_at: { type: string, format: date-time, nullable: true, x-since: 8.1.0 }
        effective_id: { type: string, x-since: 7.9.8 }
        backend_metadata: { x-since: 7.9.8 }
        error_message: { type: string, x-since: 7.9.8 }
        last_sync: { type: string, format: date-time, x-since: 7.9.8 }
        paused: { type: boolean, x-since: 7.9.8 }
        downscaled: { type: boolean, x-since: 7.9.8 }
        restrict_member_access: { type: boolean, x-since: 7.9.8 }
    AgentSecret:
      type: object
      properties:
        field: { type: string, x-since: 8.1.4 }
        requirement: { type: string, x-since: 8.1.4 }
    Project:
      type: object
      properties:
        name: { type: string, x-since: 7.9.8 }
        uuid: { type: string, x-since: 7.9.8 }
        backend_metadata:
          {
            x-since: 7.9.8,
            x-differs: 'Not in stock Waldur. Some sites add it, to hold a Unix GID.',
          }
        created: { type: string, format: date-time, x-since: 7.9.8 }
        backend_id: { type: string, x-since: 7.9.8 }
        customer_uuid: { type: string, x-since: 7.9.8 }
        description: { type: string, x-since: 7.9.8 }
        end_date: { type: string, format: date, nullable: true, x-since: 7.9.8 }
        end_date_updated_at: { type: string, format: date-time, nullable: true, x-since: 8.1.0 }
        end_date_requested_by: { type: string, nullable: true, x-since: 7.9.8 }
        grace_period_days: { type: integer, nullable: true, x-since: 7.9.8 }
        customer_grace_period_days: { type: integer, nullable: true, x-since: 8.1.2 }
        effective_end_date: { type: string, format: date, nullable: true, x-since: 8.1.2 }
        is_removed: { type: boolean, x-since: 7.9.8 }
        resources_count: { type: integer, x-since: 7.9.8 }
        oecd_fos_2007_code: { type: string, nullable: true, x-since: 7.9.8 }
        is_industry: { type: boolean, x-since: 7.9.8 }
        science_sub_domain_code: { type: string, nullable: true, x-since: 8.1.0 }
        affiliation_code: { type: string, nullable: true, x-since: 8.1.0 }
    Identified:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
    Plan:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        archived: { type: boolean, x-since: 7.9.8 }
        quotas: { type: object, additionalProperties: { type: number }, x-since: 7.9.8 }
        unit: { type: string, x-since: 7.9.8 }
        billing_mode: { type: string, x-since: 8.1.3 }
        components:
          type: array
          x-since: 7.9.8
          items: { $ref: '#/components/schemas/PlanComponent' }
    PlanComponent:
      type: object
      properties:
        type: { type: string, x-since: 7.9.8 }
        measured_unit: { type: string, x-since: 7.9.8 }
        price: { type: string, x-since: 7.9.8 }
        billing_type: { type: string, x-since: 8.1.3 }
        is_prepaid: { type: boolean, x-since: 8.1.3 }
        limit_period: { type: string, x-since: 8.1.3 }
    Partition:
      type: object
      properties:
        partition_name: { type: string, x-since: 7.9.8 }
    UsagePolicy:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        scope_uuid: { type: string, x-since: 7.9.8 }
    UserLimit:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        resource: { type: string, x-since: 7.9.8 }
        component_type: { type: string, x-since: 7.9.8 }
        user: { type: string, x-since: 7.9.8 }
        limit: { type: string, x-since: 7.9.8 }
    OptionForm:
      type: object
      properties:
        options: { type: object, additionalProperties: true, x-since: 7.9.8 }
    PluginOptions:
      type: object
      properties:
        disable_autoapprove: { type: boolean, x-since: 7.9.8 }
        create_orders_on_resource_option_change: { type: boolean, x-since: 7.9.8 }
        can_restore_resource: { type: boolean, x-since: 7.9.8 }
        require_purchase_order_upload: { type: boolean, x-since: 7.9.8 }
        is_resource_termination_date_required: { type: boolean, x-since: 7.9.8 }
        minimal_team_count_for_provisioning: { type: integer, x-since: 7.9.8 }
        required_team_role_for_provisioning: { type: string, x-since: 7.9.8 }
        maximal_resource_count_per_project: { type: integer, x-since: 7.9.8 }
        unique_resource_per_attribute: { type: string, x-since: 7.9.8 }
        latest_date_for_resource_termination: { type: string, format: date, x-since: 7.9.8 }
        max_resource_termination_offset_in_days: { type: integer, x-since: 7.9.8 }
        conceal_subnet_restricted_resources: { type: boolean, x-since: 8.1.2 }
        username_generation_policy: { type: string, x-since: 7.9.8 }
        service_provider_can_create_offering_user: { type: boolean, x-since: 7.9.8 }
    Offering:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        slug: { type: string, x-since: 7.9.8 }
        backend_id: { type: string, x-since: 7.9.8 }
        description: { type: string, x-since: 7.9.8 }
        created: { type: string, format: date-time, x-since: 7.9.8 }
        category_title: { type: string, x-since: 7.9.8 }
        customer_name: { type: string, nullable: true, x-since: 7.9.8 }
        attributes: { x-since: 7.9.8 }
        options: { allOf: [{ $ref: '#/components/schemas/OptionForm' }], x-since: 7.9.8 }
        type: { type: string, x-since: 7.9.8 }
        state: { type: string, x-since: 7.9.8 }
        tags:
          { type: array, items: { allOf: [{ $ref: '#/components/schemas/Tag' }] }, x-since: 8.0.5 }
        customer_uuid: { type: string, nullable: true, x-since: 7.9.8 }
        plans:
          { type: array, items: { allOf: [{ $ref: '#/components/schemas/Plan' }] }, x-since: 7.9.8 }
        components:
          {
            type: array,
            items: { allOf: [{ $ref: '#/components/schemas/Component' }] },
            x-since: 7.9.8,
          }
        partitions:
          {
            type: array,
            items: { allOf: [{ $ref: '#/components/schemas/Partition' }] },
            x-since: 7.9.8,
          }
        resource_options: { allOf: [{ $ref: '#/components/schemas/OptionForm' }], x-since: 7.9.8 }
        plugin_options: { allOf: [{ $ref: '#/components/schemas/PluginOptions' }], x-since: 7.9.8 }
    PlacedOrder:
      type: object
      properties:
        order_uuid: { type: string, x-since: 7.9.8 }
    AgentIdentity:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        offering: { type: string, x-since: 7.9.8 }
        created: { type: string, format: date-time, x-since: 7.9.8 }
        services:
          { type: array, items: { $ref: '#/components/schemas/AgentService' }, x-since: 7.9.8 }
    AgentService:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        mode: { type: string, nullable: true, x-since: 7.9.8 }
        statistics: { x-since: 7.9.8 }
        modified: { type: string, format: date-time, x-since: 7.9.8 }
    AgentIdentityRequest:
      type: object
      required: [offering, name]
      properties:
        offering: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        version: { type: string, x-since: 7.9.8 }
        last_restarted: { type: string, format: date-time, x-since: 7.9.8 }
    Permission:
      type: object
      properties:
        scope_uuid: { type: string, x-since: 7.9.8 }
        role_name: { type: string, x-since: 7.9.8 }
    CurrentUser:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        username: { type: string, x-since: 7.9.8 }
        is_staff: { type: boolean, x-since: 7.9.8 }
        is_support: { type: boolean, x-since: 7.9.8 }
        managed_isds: { x-since: 8.0.5 }
        permissions:
          {
            type: array,
            items: { allOf: [{ $ref: '#/components/schemas/Permission' }] },
            x-since: 7.9.8,
          }
    UnifiedQueue:
      type: object
      properties:
        rmq_username: { type: string, x-since: 8.1.0 }
        vhost: { type: string, x-since: 8.1.0 }
        queue_name: { type: string, x-since: 8.1.0 }
    EventScope:
      type: object
      required: [type, uuid]
      properties:
        type: { type: string, enum: [customer, offering], x-since: 8.1.0 }
        uuid: { type: string, x-since: 8.1.0 }
    LegacyQueue:
      type: object
      properties:
        vhost: { type: string, x-since: 8.0.5 }
        queue_name: { type: string, x-since: 8.0.5 }
    Usage:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        type: { type: string, x-since: 7.9.8 }
        usage:
          {
            type: string,
            x-since: 7.9.8,
            x-differs: 'Published as an integer, but the server sends a decimal in a string.',
          }
        date: { type: string, format: date-time, x-since: 7.9.8 }
        created: { type: string, format: date-time, x-since: 7.9.8 }
        billing_period: { type: string, format: date, x-since: 7.9.8 }
        recurring: { type: boolean, x-since: 7.9.8 }
        resource_uuid: { type: string, x-since: 7.9.8 }
        description: { type: string, x-since: 7.9.8 }
    UserUsage:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        username: { type: string, x-since: 7.9.8 }
        usage:
          {
            type: string,
            x-since: 7.9.8,
            x-differs: 'Published as an integer, but the server sends a decimal in a string.',
          }
        component_usage: { type: string, x-since: 7.9.8 }
        component_type: { type: string, x-since: 7.9.8 }
        billing_period: { type: string, format: date, x-since: 7.9.8 }
        resource_uuid: { type: string, x-since: 7.9.8 }
    UsageItem:
      type: object
      required: [type, amount]
      properties:
        type: { type: string, x-since: 7.9.8 }
        amount: { type: string, x-since: 7.9.8 }
        description: { type: string, x-since: 7.9.8 }
    UserUsageItem:
      type: object
      required: [username]
      properties:
        username: { type: string, x-since: 7.9.8 }
        usage: { type: string, x-since: 7.9.8 }
        user: { type: string, x-since: 7.9.8 }
    ImportRequest:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        offering: { type: string, x-since: 7.9.8 }
        state: { type: string, x-since: 7.9.8 }
    ImportCandidate:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        offering: { type: string, x-since: 7.9.8 }
        project: { type: string, x-since: 7.9.8 }
        backend_id: { type: string, x-since: 7.9.8 }
        backend_metadata: { x-since: 7.9.8 }
    OfferingUser:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        username: { type: string, nullable: true, x-since: 7.9.8 }
        offering_uuid: { type: string, x-since: 7.9.8 }
        state: { type: string, x-since: 7.9.8 }
        user_uuid: { type: string, x-since: 7.9.8 }
        is_restricted: { type: boolean, x-since: 7.9.8 }
        has_consent: { type: boolean, x-since: 7.9.8 }
        user_username: { type: string, x-since: 7.9.8 }
        user_first_name: { type: string, x-since: 8.0.5 }
        user_last_name: { type: string, x-since: 8.0.5 }
        user_email: { type: string, x-since: 7.9.8 }
        user_organization: { type: string, x-since: 8.0.5 }
        user_affiliations: { x-since: 8.0.5 }
        user_phone_number: { type: string, x-since: 8.0.5 }
        user_civil_number: { type: string, nullable: true, x-since: 8.0.5 }
        user_personal_title: { type: string, x-since: 8.0.5 }
        user_place_of_birth: { type: string, x-since: 8.0.5 }
        user_country_of_residence: { type: string, x-since: 8.0.5 }
        user_nationality: { type: string, x-since: 8.0.5 }
        user_nationalities: { x-since: 8.0.5 }
        user_organization_country: { type: string, x-since: 8.0.5 }
        user_organization_type: { type: string, x-since: 8.0.5 }
        user_eduperson_assurance: { x-since: 8.0.5 }
        user_identity_source: { type: string, x-since: 8.0.5 }
        user_gender: { x-since: 8.0.5 }
        user_birth_date: { type: string, nullable: true, x-since: 8.0.5 }
    PlanPeriod:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        start: { type: string, format: date-time, nullable: true, x-since: 7.9.8 }
        components:
          type: array
          x-since: 7.9.8
          items:
            type: object
            properties:
              uuid: { type: string, x-since: 7.9.8 }
    Invoice:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        customer: { type: string, x-since: 7.9.8 }
        year: { type: integer, x-since: 7.9.8 }
        month: { type: integer, x-since: 7.9.8 }
        state: { type: string, x-since: 7.9.8 }
    InvoiceItem:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        resource: { type: string, nullable: true, x-since: 7.9.8 }
        project_uuid: { type: string, nullable: true, x-since: 7.9.8 }
        project_name: { type: string, x-since: 7.9.8 }
        quantity: { type: string, x-since: 7.9.8 }
        measured_unit: { type: string, x-since: 7.9.8 }
        unit: { type: string, x-since: 7.9.8 }
        unit_price: { type: string, x-since: 7.9.8 }
        price: { type: number, x-since: 7.9.8 }
        start: { type: string, format: date-time, x-since: 7.9.8 }
        end: { type: string, format: date-time, x-since: 7.9.8 }
        details: { x-since: 7.9.8 }
        invoice: { type: string, x-since: 7.9.8 }
        offering_uuid: { type: string, x-since: 7.9.8 }
    ProviderInvoiceItem:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        resource: { type: string, nullable: true, x-since: 7.9.8 }
        project_uuid: { type: string, nullable: true, x-since: 7.9.8 }
        project_name: { type: string, x-since: 7.9.8 }
        quantity: { type: string, x-since: 7.9.8 }
        measured_unit: { type: string, x-since: 7.9.8 }
        unit: { type: string, x-since: 7.9.8 }
        unit_price: { type: string, x-since: 7.9.8 }
        price: { type: number, x-since: 7.9.8 }
        start: { type: string, format: date-time, x-since: 7.9.8 }
        end: { type: string, format: date-time, x-since: 7.9.8 }
        details: { x-since: 7.9.8 }
        resource_uuid: { type: string, x-since: 7.9.8 }
        resource_name: { type: string, x-since: 7.9.8 }
        billing_type: { type: string, x-since: 7.9.8 }
        credit: { type: boolean, x-since: 7.9.8 }
    TeamMember:
      type: object
      properties:
        expiration_time: { type: string, format: date-time, nullable: true, x-since: 7.9.8 }
        uuid: { type: string, x-since: 7.9.8 }
        username: { type: string, x-since: 7.9.8 }
        email: { type: string, x-since: 7.9.8 }
        role: { type: string, nullable: true, x-since: 7.9.8 }
        offering_user_username: { type: string, nullable: true, x-since: 7.9.8 }
        offering_user_state: { type: string, nullable: true, x-since: 7.9.8 }
    Grant:
      type: object
      properties:
        created_by_uuid: { type: string, x-since: 7.9.8 }
        expiration_time: { type: string, format: date-time, nullable: true, x-since: 7.9.8 }
        uuid: { type: string, x-since: 7.9.8 }
        user_uuid: { type: string, x-since: 7.9.8 }
        user_username: { type: string, x-since: 7.9.8 }
        user_email: { type: string, x-since: 7.9.8 }
        role_name: { type: string, x-since: 7.9.8 }
    ProviderGrant:
      type: object
      properties:
        user_uuid: { type: string, x-since: 7.9.8 }
        expiration_time: { type: string, format: date-time, nullable: true, x-since: 7.9.8 }
        created: { type: string, format: date-time, x-since: 7.9.8 }
        project_uuid: { type: string, x-since: 7.9.8 }
        user_username: { type: string, x-since: 7.9.8 }
        user_email: { type: string, x-since: 7.9.8 }
        role_name: { type: string, x-since: 7.9.8 }
    CustomerUser:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        username: { type: string, x-since: 7.9.8 }
        email: { type: string, x-since: 7.9.8 }
        projects:
          {
            type: array,
            items: { allOf: [{ $ref: '#/components/schemas/ProjectRole' }] },
            x-since: 7.9.8,
          }
    ProjectRole:
      type: object
      properties:
        expiration_time: { type: string, format: date-time, nullable: true, x-since: 7.9.8 }
        uuid: { type: string, x-since: 7.9.8 }
        role_name: { type: string, x-since: 7.9.8 }
    GrantRequest:
      type: object
      required: [user, role]
      properties:
        expiration_time: { type: string, format: date-time, nullable: true, x-since: 7.9.8 }
        user: { type: string, x-since: 7.9.8 }
        role: { type: string, x-since: 7.9.8 }
    User:
      type: object
      properties:
        registration_method: { type: string, x-since: 7.9.8 }
        uuid: { type: string, x-since: 7.9.8 }
        username: { type: string, x-since: 7.9.8 }
        email: { type: string, x-since: 7.9.8 }
    ProjectAccount:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        username: { type: string, x-since: 7.9.8 }
        state: { type: string, x-since: 7.9.8 }
        project_uuid: { type: string, x-since: 7.9.8 }
    ServiceProvider:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        customer_uuid: { type: string, x-since: 7.9.8 }
    ScienceSubDomain:
      type: object
      properties:
        uuid: { type: string, x-since: 8.1.0 }
        code: { type: string, x-since: 8.1.0 }
    UserAction:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        title: { type: string, x-since: 7.9.8 }
        urgency: { type: string, x-since: 7.9.8 }
        project_name: { type: string, nullable: true, x-since: 7.9.8 }
        resource_name: { type: string, nullable: true, x-since: 7.9.8 }
    LogEntry:
      type: object
      required: [agent_identity_uuid, timestamp, level, message, module]
      properties:
        agent_identity_uuid: { type: string, x-since: 8.1.0 }
        timestamp: { type: number, x-since: 8.1.0 }
        level: { type: string, x-since: 8.1.0 }
        message: { type: string, x-since: 8.1.0 }
        module: { type: string, x-since: 8.1.0 }
    Tag:
      type: object
      properties:
        name: { type: string, x-since: 8.0.5 }
    Component:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        billing_type: { type: string, x-since: 7.9.8 }
        type: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        measured_unit: { type: string, x-since: 7.9.8 }
        description: { type: string, x-since: 7.9.8 }
        article_code: { type: string, x-since: 7.9.8 }
        limit_period: { type: string, nullable: true, x-since: 7.9.8 }
        limit_amount: { type: integer, nullable: true, x-since: 7.9.8 }
        min_value: { type: integer, nullable: true, x-since: 7.9.8 }
        max_value: { type: integer, nullable: true, x-since: 7.9.8 }
        max_available_limit: { type: integer, nullable: true, x-since: 7.9.8 }
        default_limit: { type: integer, nullable: true, x-since: 7.9.8 }
        is_boolean: { type: boolean, x-since: 7.9.8 }
        factor: { type: integer, nullable: true, x-since: 7.9.8 }
        is_builtin: { type: boolean, x-since: 7.9.8 }
        overage_component: { type: string, nullable: true, x-since: 7.9.8 }
        is_prepaid: { type: boolean, x-since: 7.9.8 }
        min_prepaid_duration: { type: integer, nullable: true, x-since: 7.9.8 }
        max_prepaid_duration: { type: integer, nullable: true, x-since: 7.9.8 }
        prepaid_duration_step: { type: integer, nullable: true, x-since: 8.1.0 }
        min_renewal_duration: { type: integer, nullable: true, x-since: 8.1.0 }
        max_renewal_duration: { type: integer, nullable: true, x-since: 8.1.0 }
        renewal_duration_step: { type: integer, nullable: true, x-since: 8.1.0 }
    Customer:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        blocked: { type: boolean, x-since: 7.9.8 }
        archived: { type: boolean, x-since: 7.9.8 }
        default_affiliations:
          {
            type: array,
            items: { allOf: [{ $ref: '#/components/schemas/Affiliation' }] },
            x-since: 8.1.0,
          }
    Affiliation:
      type: object
      properties:
        uuid: { type: string, x-since: 8.1.0 }
        code: { type: string, x-since: 8.1.0 }
    Configuration:
      type: object
      properties:
        WALDUR_CORE: { x-since: 7.9.8, x-differs: 'Published as a map with no named keys.' }
    Role:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        is_active: { type: boolean, x-since: 7.9.8 }
    TermsOfService:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        offering_uuid: { type: string, x-since: 7.9.8 }
        is_active: { type: boolean, x-since: 7.9.8 }
        has_user_consent: { type: boolean, x-since: 7.9.8 }
    OrderInProgress:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        type: { type: string, x-since: 7.9.8 }
        state: { type: string, x-since: 7.9.8 }
        attributes: { x-since: 7.9.8 }
        limits: { type: object, additionalProperties: { type: number }, x-since: 7.9.8 }
    OfferingCustomer:
      type: object
      properties:
        uuid: { type: string, x-since: 7.9.8 }
        name: { type: string, x-since: 7.9.8 }
        slug: { type: string, x-since: 7.9.8 }
