// Generated from openapi/waldur.yaml by `npm run generate`. Do not edit.

export interface paths {
    "/api/marketplace-orders/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List orders */
        get: operations["listOrders"];
        put?: never;
        /** Order a resource */
        post: operations["createOrder"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read an order */
        get: operations["getOrder"];
        put?: never;
        post?: never;
        /** Delete an order that nobody has approved */
        delete: operations["deleteOrder"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/cancel/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Cancel an order as its consumer */
        post: operations["cancelOrder"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/reject_by_consumer/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Reject an order that waits for its consumer's approval */
        post: operations["rejectOrderAsConsumer"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/reject_by_provider/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Reject an order that nobody has claimed */
        post: operations["rejectOrderAsProvider"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/approve_by_provider/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Claim an order as its provider */
        post: operations["approveOrder"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/set_state_executing/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Claim an order without running the server's own processor */
        post: operations["startOrder"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/set_state_done/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** End an order well */
        post: operations["completeOrder"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/retry/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Start an erred order again */
        post: operations["retryOrder"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/set_state_erred/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** End an order badly, from any state */
        post: operations["failOrder"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-orders/{uuid}/set_backend_id/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Link an order to its counterpart */
        post: operations["linkOrder"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List resources as their provider */
        get: operations["listProviderResources"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read a resource as its provider */
        get: operations["getProviderResource"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_backend_id/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Link a resource to its counterpart */
        post: operations["linkResource"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read a resource as its consumer */
        get: operations["getResource"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        /** Set an end date on a server without set_end_date */
        patch: operations["patchResource"];
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/set_end_date/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Set or clear an end date as the consumer */
        post: operations["setEndDate"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/set_paused/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Set or clear the flag paused, as staff */
        post: operations["setPaused"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/set_downscaled/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Set or clear the flag downscaled, as staff */
        post: operations["setDownscaled"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/set_restrict_member_access/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Set or clear the flag restrict_member_access, as staff */
        post: operations["setRestricted"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/update_limits/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Order new limits */
        post: operations["orderLimits"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/update_options/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Change options, at once or by an order */
        post: operations["changeOptions"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/switch_plan/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Order another plan */
        post: operations["orderPlan"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/renew/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Order the renewal of a prepaid resource */
        post: operations["orderRenewal"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/terminate/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Order a termination */
        post: operations["orderTermination"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/terminate/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Order a termination as the provider */
        post: operations["orderTerminationAsProvider"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/{uuid}/restore/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Order a terminated resource back */
        post: operations["orderRestoration"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-public-offerings/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read an offering as a consumer */
        get: operations["getPublicOffering"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/customers/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read an organisation */
        get: operations["getCustomer"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/projects/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List projects */
        get: operations["listProjects"];
        put?: never;
        /** Create a project */
        post: operations["createProject"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-identities/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List agent identities */
        get: operations["listAgentIdentities"];
        put?: never;
        /** Register an agent */
        post: operations["createAgentIdentity"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-identities/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        /** Register an agent again */
        put: operations["updateAgentIdentity"];
        post?: never;
        /** Remove an agent, and with it a queue that cannot be repaired */
        delete: operations["deleteAgentIdentity"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-identities/{uuid}/register_service/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Register a mode of an agent */
        post: operations["registerService"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-services/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        post?: never;
        /** Remove a claim to the lease */
        delete: operations["deleteService"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-services/{uuid}/set_statistics/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Renew a claim to the lease */
        post: operations["setServiceStatistics"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-services/{uuid}/register_processor/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Register a processor of a service */
        post: operations["registerProcessor"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/users/me/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read the token's own user */
        get: operations["getCurrentUser"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read an offering as its provider */
        get: operations["getProviderOffering"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-identities/{uuid}/register_queue/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Register one queue for all events of an agent's offering */
        post: operations["registerAgentQueue"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/event-consumers/register/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Register one queue for all events in some scopes */
        post: operations["registerEventConsumer"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/event-consumers/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        post?: never;
        /** Remove a queue that cannot be repaired */
        delete: operations["deleteEventConsumer"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/event-subscription-queues/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List per-type queues; only its presence matters */
        get: operations["listLegacyQueues"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-identities/{uuid}/register_event_subscription/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Register a broker login for one type of event */
        post: operations["registerEventSubscription"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/event-subscriptions/{uuid}/create_queue/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Register a queue for one offering and type of event */
        post: operations["createLegacyQueue"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/event-subscriptions/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        post?: never;
        /** Remove a broker login that cannot be repaired */
        delete: operations["deleteEventSubscription"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-component-usages/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List monthly totals */
        get: operations["listUsages"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-component-user-usages/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List monthly usage by user */
        get: operations["listUserUsages"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/component-user-usage-limits/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the limits of single users */
        get: operations["listUserLimits"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-slurm-periodic-usage-policies/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the policies by which Waldur pauses Slurm resources that have used up their limits */
        get: operations["listUsagePolicies"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-plans/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read a plan as its provider */
        get: operations["getPlan"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/invoices/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List a consumer's invoices, to see whether they are final */
        get: operations["listInvoices"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/invoice-items/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List what a consumer is invoiced for */
        get: operations["listInvoiceItems"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/provider-invoice-items/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List what a provider's customers are invoiced for */
        get: operations["listProviderInvoiceItems"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-component-usages/set_usage/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Overwrite totals of one resource and month */
        post: operations["setUsage"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-component-usages/{uuid}/set_user_usage/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Overwrite one user's share of a total */
        post: operations["setUserUsage"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-component-usages/{uuid}/set_user_usages/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Overwrite several users' shares of a total */
        post: operations["setUserUsages"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-offering-users/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the accounts in an offering */
        get: operations["listOfferingUsers"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-resources/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List resources as their consumer */
        get: operations["listResources"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/plan_periods/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the plan periods of a resource */
        get: operations["listPlanPeriods"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/configuration/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read the site's public settings */
        get: operations["getConfiguration"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/roles/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List roles */
        get: operations["listRoles"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-offering-terms-of-service/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List an offering's terms of service */
        get: operations["listTermsOfService"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-user-offering-consents/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Accept an offering's terms of service */
        post: operations["acceptTermsOfService"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/version/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read the release of the server */
        get: operations["getVersion"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/team/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the members of a resource's project, unpaged */
        get: operations["listTeam"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/{uuid}/list_project_service_accounts/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the service accounts of an offering's projects */
        get: operations["listServiceAccounts"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/{uuid}/list_course_accounts/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the course accounts of an offering's projects */
        get: operations["listCourseAccounts"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/{uuid}/user-attribute-config/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read which profile fields an offering exposes */
        get: operations["getUserAttributeConfig"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/{uuid}/site_agent_config/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /**
         * Read the agent's settings for an offering
         * @description Later than 8.1.4-rc.3, and in no published schema. Read in the server's source.
         */
        get: operations["getAgentConfig"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-service-providers/{uuid}/site_agent_config/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /**
         * Read the agent's settings for a provider's offerings
         * @description Later than 8.1.4-rc.3, and in no published schema. Read in the server's tests and in the
         *     client that is generated from it. The list is not paged.
         */
        get: operations["listAgentConfigs"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-offering-users/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read an account */
        get: operations["getOfferingUser"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        /** Set the login of an account */
        patch: operations["setLogin"];
        trace?: never;
    };
    "/api/marketplace-offering-users/{uuid}/begin_creating/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark an account as being made */
        post: operations["beginCreatingAccount"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-offering-users/{uuid}/set_deleting/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark an account as being deleted */
        post: operations["beginDeletingAccount"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-offering-users/{uuid}/set_deleted/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark an account as deleted */
        post: operations["setAccountDeleted"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-offering-users/{uuid}/set_error_deleting/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark an account's deletion as erred */
        post: operations["setAccountDeletionErred"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/backend-resource-requests/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List requests for importable resources */
        get: operations["listImportRequests"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/backend-resource-requests/{uuid}/start_processing/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Claim a request for importable resources */
        post: operations["claimImportRequest"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/backend-resource-requests/{uuid}/set_done/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark a request for importable resources as answered */
        post: operations["completeImportRequest"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/backend-resource-requests/{uuid}/set_erred/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark a request for importable resources as erred */
        post: operations["failImportRequest"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/backend-resources/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the resources that are offered for import */
        get: operations["listImportCandidates"];
        put?: never;
        /** Offer a resource for import */
        post: operations["addImportCandidate"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/backend-resources/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        post?: never;
        /** Withdraw a resource from import */
        delete: operations["removeImportCandidate"];
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-service-providers/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List service providers */
        get: operations["listServiceProviders"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-service-providers/{service_provider_uuid}/projects/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the projects that a provider serves */
        get: operations["listProviderProjects"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-service-providers/{service_provider_uuid}/project_permissions/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the roles held in the projects that a provider serves */
        get: operations["listProviderGrants"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/customers/{customer_uuid}/users/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the people of an organisation, with their roles in its projects */
        get: operations["listCustomerUsers"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/projects/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read a project */
        get: operations["getProject"];
        put?: never;
        post?: never;
        /** Remove a project that has no live resource */
        delete: operations["deleteProject"];
        options?: never;
        head?: never;
        /** Change a project */
        patch: operations["patchProject"];
        trace?: never;
    };
    "/api/science-sub-domains/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List science sub-domains */
        get: operations["listScienceSubDomains"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/projects/{uuid}/list_users/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the roles held in a project */
        get: operations["listGrants"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/projects/{uuid}/add_user/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Grant a role */
        post: operations["grantRole"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/projects/{uuid}/update_user/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Change when a role expires */
        post: operations["setRoleExpiry"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/projects/{uuid}/delete_user/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Revoke a role */
        post: operations["revokeRole"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/users/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Look users up */
        get: operations["listUsers"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/users/{uuid}/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read a user */
        get: operations["getUser"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/remote-eduteams/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Find or import a user by community id */
        post: operations["importFromEduteams"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/identity-bridge/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Create or update a user */
        post: operations["pushIdentity"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/identity-bridge/allowed-fields/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** Read which profile fields the bridge takes */
        get: operations["getAllowedFields"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_effective_id/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Store the id that the counterpart has at its own site */
        post: operations["setEffectiveId"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_backend_metadata/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Replace the backend metadata */
        post: operations["setBackendMetadata"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_limits/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Replace the limits without an order */
        post: operations["setLimits"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_end_date/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Set or clear an end date as the provider */
        post: operations["setEndDateAsProvider"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_end_date_by_provider/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** The same on a server without set_end_date */
        post: operations["setEndDateByProvider"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_as_erred/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark a resource as erred */
        post: operations["setResourceErred"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_as_ok/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Mark a resource as well again */
        post: operations["setResourceOk"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/set_state_ok/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** The same for an offering manager */
        post: operations["setResourceStateOk"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-resources/{uuid}/refresh_last_sync/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Stamp the time of the last sync */
        post: operations["refreshLastSync"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/user-actions/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List what waits for the token's user */
        get: operations["listUserActions"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List offerings as their provider */
        get: operations["listProviderOfferings"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-public-offerings/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List offerings as a consumer */
        get: operations["listPublicOfferings"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/customers/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List organisations */
        get: operations["listCustomers"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/{uuid}/create_offering_component/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Add a component to an offering */
        post: operations["createComponent"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/{uuid}/update_offering_component/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Change a component */
        post: operations["updateComponent"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-site-agent-logs/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        get?: never;
        put?: never;
        /** Store log lines of an agent */
        post: operations["shipLogs"];
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
    "/api/marketplace-provider-offerings/{uuid}/customers/": {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        /** List the organisations that use an offering */
        get: operations["listOfferingCustomers"];
        put?: never;
        post?: never;
        delete?: never;
        options?: never;
        head?: never;
        patch?: never;
        trace?: never;
    };
}
export type webhooks = Record<string, never>;
export interface components {
    schemas: {
        Order: {
            uuid?: string;
            type?: string;
            state?: string;
            /** Format: date-time */
            created?: string;
            /** Format: date-time */
            modified?: string;
            /** Format: date */
            start_date?: string | null;
            backend_id?: string;
            attributes?: unknown;
            limits?: {
                [key: string]: number;
            };
            request_comment?: string | null;
            created_by_username?: string;
            offering_uuid?: string;
            offering_type?: string;
            customer_uuid?: string;
            project_uuid?: string;
            marketplace_resource_uuid?: string;
            resource_name?: string | null;
            plan_uuid?: string | null;
            plan_name?: string | null;
            error_message?: string;
            provider_rejection_comment?: string;
            consumer_rejection_comment?: string;
        };
        Resource: {
            uuid?: string;
            name?: string;
            slug?: string;
            /** Format: date-time */
            created?: string;
            /** Format: date-time */
            modified?: string;
            offering_slug?: string;
            offering_type?: string;
            provider_uuid?: string;
            provider_slug?: string;
            provider_name?: string;
            customer_slug?: string;
            customer_name?: string;
            project_slug?: string;
            creation_order?: components["schemas"]["OrderInProgress"] | null;
            order_in_progress?: components["schemas"]["OrderInProgress"] | null;
            state?: string;
            backend_id?: string;
            attributes?: unknown;
            options?: unknown;
            limits?: {
                [key: string]: number;
            };
            /** Format: date */
            end_date?: string | null;
            offering_uuid?: string;
            plan_uuid?: string | null;
            customer_uuid?: string;
            project_uuid?: string;
            project_name?: string;
            project_description?: string;
            /** Format: date */
            project_end_date?: string | null;
            /** Format: date */
            project_effective_end_date?: string | null;
            end_date_requested_by?: string | null;
            /** Format: date */
            resource_effective_end_date?: string | null;
            /** Format: date-time */
            end_date_updated_at?: string | null;
            effective_id?: string;
            backend_metadata?: unknown;
            error_message?: string;
            /** Format: date-time */
            last_sync?: string;
            paused?: boolean;
            downscaled?: boolean;
            restrict_member_access?: boolean;
        };
        AgentSecret: {
            field?: string;
            requirement?: string;
        };
        Project: {
            name?: string;
            uuid?: string;
            backend_metadata?: unknown;
            /** Format: date-time */
            created?: string;
            backend_id?: string;
            customer_uuid?: string;
            description?: string;
            /** Format: date */
            end_date?: string | null;
            /** Format: date-time */
            end_date_updated_at?: string | null;
            end_date_requested_by?: string | null;
            grace_period_days?: number | null;
            customer_grace_period_days?: number | null;
            /** Format: date */
            effective_end_date?: string | null;
            is_removed?: boolean;
            resources_count?: number;
            oecd_fos_2007_code?: string | null;
            is_industry?: boolean;
            science_sub_domain_code?: string | null;
            affiliation_code?: string | null;
        };
        Identified: {
            uuid?: string;
        };
        Plan: {
            uuid?: string;
            name?: string;
            archived?: boolean;
            quotas?: {
                [key: string]: number;
            };
            unit?: string;
            billing_mode?: string;
            components?: components["schemas"]["PlanComponent"][];
        };
        PlanComponent: {
            type?: string;
            measured_unit?: string;
            price?: string;
            billing_type?: string;
            is_prepaid?: boolean;
            limit_period?: string;
        };
        Partition: {
            partition_name?: string;
        };
        UsagePolicy: {
            uuid?: string;
            scope_uuid?: string;
        };
        UserLimit: {
            uuid?: string;
            resource?: string;
            component_type?: string;
            user?: string;
            limit?: string;
        };
        OptionForm: {
            options?: {
                [key: string]: unknown;
            };
        };
        PluginOptions: {
            disable_autoapprove?: boolean;
            create_orders_on_resource_option_change?: boolean;
            can_restore_resource?: boolean;
            require_purchase_order_upload?: boolean;
            is_resource_termination_date_required?: boolean;
            minimal_team_count_for_provisioning?: number;
            required_team_role_for_provisioning?: string;
            maximal_resource_count_per_project?: number;
            unique_resource_per_attribute?: string;
            /** Format: date */
            latest_date_for_resource_termination?: string;
            max_resource_termination_offset_in_days?: number;
            conceal_subnet_restricted_resources?: boolean;
            username_generation_policy?: string;
            service_provider_can_create_offering_user?: boolean;
        };
        Offering: {
            uuid?: string;
            name?: string;
            slug?: string;
            backend_id?: string;
            description?: string;
            /** Format: date-time */
            created?: string;
            category_title?: string;
            customer_name?: string | null;
            attributes?: unknown;
            options?: components["schemas"]["OptionForm"];
            type?: string;
            state?: string;
            tags?: components["schemas"]["Tag"][];
            customer_uuid?: string | null;
            plans?: components["schemas"]["Plan"][];
            components?: components["schemas"]["Component"][];
            partitions?: components["schemas"]["Partition"][];
            resource_options?: components["schemas"]["OptionForm"];
            plugin_options?: components["schemas"]["PluginOptions"];
        };
        PlacedOrder: {
            order_uuid?: string;
        };
        AgentIdentity: {
            uuid?: string;
            name?: string;
            offering?: string;
            /** Format: date-time */
            created?: string;
            services?: components["schemas"]["AgentService"][];
        };
        AgentService: {
            uuid?: string;
            name?: string;
            mode?: string | null;
            statistics?: unknown;
            /** Format: date-time */
            modified?: string;
        };
        AgentIdentityRequest: {
            offering: string;
            name: string;
            version?: string;
            /** Format: date-time */
            last_restarted?: string;
        };
        Permission: {
            scope_uuid?: string;
            role_name?: string;
        };
        CurrentUser: {
            uuid?: string;
            username?: string;
            is_staff?: boolean;
            is_support?: boolean;
            managed_isds?: unknown;
            permissions?: components["schemas"]["Permission"][];
        };
        UnifiedQueue: {
            rmq_username?: string;
            vhost?: string;
            queue_name?: string;
        };
        EventScope: {
            /** @enum {string} */
            type: "customer" | "offering";
            uuid: string;
        };
        LegacyQueue: {
            vhost?: string;
            queue_name?: string;
        };
        Usage: {
            uuid?: string;
            type?: string;
            usage?: string;
            /** Format: date-time */
            date?: string;
            /** Format: date-time */
            created?: string;
            /** Format: date */
            billing_period?: string;
            recurring?: boolean;
            resource_uuid?: string;
            description?: string;
        };
        UserUsage: {
            uuid?: string;
            username?: string;
            usage?: string;
            component_usage?: string;
            component_type?: string;
            /** Format: date */
            billing_period?: string;
            resource_uuid?: string;
        };
        UsageItem: {
            type: string;
            amount: string;
            description?: string;
        };
        UserUsageItem: {
            username: string;
            usage?: string;
            user?: string;
        };
        ImportRequest: {
            uuid?: string;
            offering?: string;
            state?: string;
        };
        ImportCandidate: {
            uuid?: string;
            name?: string;
            offering?: string;
            project?: string;
            backend_id?: string;
            backend_metadata?: unknown;
        };
        OfferingUser: {
            uuid?: string;
            username?: string | null;
            offering_uuid?: string;
            state?: string;
            user_uuid?: string;
            is_restricted?: boolean;
            has_consent?: boolean;
            user_username?: string;
            user_first_name?: string;
            user_last_name?: string;
            user_email?: string;
            user_organization?: string;
            user_affiliations?: unknown;
            user_phone_number?: string;
            user_civil_number?: string | null;
            user_personal_title?: string;
            user_place_of_birth?: string;
            user_country_of_residence?: string;
            user_nationality?: string;
            user_nationalities?: unknown;
            user_organization_country?: string;
            user_organization_type?: string;
            user_eduperson_assurance?: unknown;
            user_identity_source?: string;
            user_gender?: unknown;
            user_birth_date?: string | null;
        };
        PlanPeriod: {
            uuid?: string;
            /** Format: date-time */
            start?: string | null;
            components?: {
                uuid?: string;
            }[];
        };
        Invoice: {
            uuid?: string;
            customer?: string;
            year?: number;
            month?: number;
            state?: string;
        };
        InvoiceItem: {
            uuid?: string;
            name?: string;
            resource?: string | null;
            project_uuid?: string | null;
            project_name?: string;
            quantity?: string;
            measured_unit?: string;
            unit?: string;
            unit_price?: string;
            price?: number;
            /** Format: date-time */
            start?: string;
            /** Format: date-time */
            end?: string;
            details?: unknown;
            invoice?: string;
            offering_uuid?: string;
        };
        ProviderInvoiceItem: {
            uuid?: string;
            name?: string;
            resource?: string | null;
            project_uuid?: string | null;
            project_name?: string;
            quantity?: string;
            measured_unit?: string;
            unit?: string;
            unit_price?: string;
            price?: number;
            /** Format: date-time */
            start?: string;
            /** Format: date-time */
            end?: string;
            details?: unknown;
            resource_uuid?: string;
            resource_name?: string;
            billing_type?: string;
            credit?: boolean;
        };
        TeamMember: {
            /** Format: date-time */
            expiration_time?: string | null;
            uuid?: string;
            username?: string;
            email?: string;
            role?: string | null;
            offering_user_username?: string | null;
            offering_user_state?: string | null;
        };
        Grant: {
            created_by_uuid?: string;
            /** Format: date-time */
            expiration_time?: string | null;
            uuid?: string;
            user_uuid?: string;
            user_username?: string;
            user_email?: string;
            role_name?: string;
        };
        ProviderGrant: {
            user_uuid?: string;
            /** Format: date-time */
            expiration_time?: string | null;
            /** Format: date-time */
            created?: string;
            project_uuid?: string;
            user_username?: string;
            user_email?: string;
            role_name?: string;
        };
        CustomerUser: {
            uuid?: string;
            username?: string;
            email?: string;
            projects?: components["schemas"]["ProjectRole"][];
        };
        ProjectRole: {
            /** Format: date-time */
            expiration_time?: string | null;
            uuid?: string;
            role_name?: string;
        };
        GrantRequest: {
            /** Format: date-time */
            expiration_time?: string | null;
            user: string;
            role: string;
        };
        User: {
            registration_method?: string;
            uuid?: string;
            username?: string;
            email?: string;
        };
        ProjectAccount: {
            uuid?: string;
            username?: string;
            state?: string;
            project_uuid?: string;
        };
        ServiceProvider: {
            uuid?: string;
            customer_uuid?: string;
        };
        ScienceSubDomain: {
            uuid?: string;
            code?: string;
        };
        UserAction: {
            uuid?: string;
            title?: string;
            urgency?: string;
            project_name?: string | null;
            resource_name?: string | null;
        };
        LogEntry: {
            agent_identity_uuid: string;
            timestamp: number;
            level: string;
            message: string;
            module: string;
        };
        Tag: {
            name?: string;
        };
        Component: {
            uuid?: string;
            billing_type?: string;
            type?: string;
            name?: string;
            measured_unit?: string;
            description?: string;
            article_code?: string;
            limit_period?: string | null;
            limit_amount?: number | null;
            min_value?: number | null;
            max_value?: number | null;
            max_available_limit?: number | null;
            default_limit?: number | null;
            is_boolean?: boolean;
            factor?: number | null;
            is_builtin?: boolean;
            overage_component?: string | null;
            is_prepaid?: boolean;
            min_prepaid_duration?: number | null;
            max_prepaid_duration?: number | null;
            prepaid_duration_step?: number | null;
            min_renewal_duration?: number | null;
            max_renewal_duration?: number | null;
            renewal_duration_step?: number | null;
        };
        Customer: {
            uuid?: string;
            name?: string;
            blocked?: boolean;
            archived?: boolean;
            default_affiliations?: components["schemas"]["Affiliation"][];
        };
        Affiliation: {
            uuid?: string;
            code?: string;
        };
        Configuration: {
            WALDUR_CORE?: unknown;
        };
        Role: {
            uuid?: string;
            name?: string;
            is_active?: boolean;
        };
        TermsOfService: {
            uuid?: string;
            offering_uuid?: string;
            is_active?: boolean;
            has_user_consent?: boolean;
        };
        OrderInProgress: {
            uuid?: string;
            type?: string;
            state?: string;
            attributes?: unknown;
            limits?: {
                [key: string]: number;
            };
        };
        OfferingCustomer: {
            uuid?: string;
            name?: string;
            slug?: string;
        };
    };
    responses: never;
    parameters: {
        uuid: string;
        field: string[];
        page: number;
        page_size: number;
    };
    requestBodies: never;
    headers: never;
    pathItems: never;
}
export type $defs = Record<string, never>;
export interface operations {
    listOrders: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string;
                customer_uuid?: string;
                project_uuid?: string;
                resource_uuid?: string;
                resource_name?: string;
                created?: string;
                modified?: string;
                state?: ("pending-consumer" | "pending-project" | "pending-provider" | "pending-start-date" | "executing" | "done" | "erred" | "canceled" | "rejected")[];
                type?: ("Create" | "Update" | "Terminate" | "Restore")[];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Order"][];
                };
            };
        };
    };
    createOrder: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    offering: string;
                    project: string;
                    plan?: string;
                    limits?: {
                        [key: string]: number;
                    };
                    attributes?: {
                        [key: string]: unknown;
                    };
                    accepting_terms_of_service?: boolean;
                };
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Order"];
                };
            };
        };
    };
    getOrder: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Order"];
                };
            };
        };
    };
    deleteOrder: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Removed */
            204: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    cancelOrder: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Accepted */
            202: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    rejectOrderAsConsumer: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    rejectOrderAsProvider: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    provider_rejection_comment?: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    approveOrder: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    attributes?: {
                        [key: string]: unknown;
                    };
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    startOrder: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    completeOrder: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    retryOrder: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    failOrder: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    error_message: string;
                    error_traceback: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    linkOrder: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    backend_id: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listProviderResources: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string[];
                offering_slug?: string[];
                backend_id?: string;
                provider_uuid?: string;
                visible_to_providers?: boolean;
                modified?: string;
                project_uuid?: string;
                state?: ("Creating" | "OK" | "Updating" | "Terminating" | "Terminated" | "Erred")[];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Resource"][];
                };
            };
        };
    };
    getProviderResource: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Resource"];
                };
            };
        };
    };
    linkResource: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    backend_id: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    getResource: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Resource"];
                };
            };
        };
    };
    patchResource: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    /** Format: date */
                    end_date: string | null;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setEndDate: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    /** Format: date */
                    end_date: string | null;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setPaused: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    paused?: boolean;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setDownscaled: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    downscaled?: boolean;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setRestricted: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    restrict_member_access?: boolean;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    orderLimits: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    limits: {
                        [key: string]: number;
                    };
                    request_comment?: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["PlacedOrder"];
                };
            };
        };
    };
    changeOptions: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    options: {
                        [key: string]: unknown;
                    };
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": {
                        order_uuid?: string;
                    };
                };
            };
        };
    };
    orderPlan: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    plan: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["PlacedOrder"];
                };
            };
        };
    };
    orderRenewal: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    extension_months: number;
                    limits?: {
                        [key: string]: number;
                    };
                    request_comment?: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["PlacedOrder"];
                };
            };
        };
    };
    orderTermination: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    attributes?: {
                        [key: string]: unknown;
                    };
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["PlacedOrder"];
                };
            };
        };
    };
    orderTerminationAsProvider: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    attributes?: {
                        [key: string]: unknown;
                    };
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["PlacedOrder"];
                };
            };
        };
    };
    orderRestoration: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["PlacedOrder"];
                };
            };
        };
    };
    getPublicOffering: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Offering"];
                };
            };
        };
    };
    getCustomer: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Customer"];
                };
            };
        };
    };
    listProjects: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                backend_id?: string;
                created?: string;
                /** @description Part of a name or slug, or a UUID. It never matches the project's own `backend_id`. */
                query?: string;
                customer?: string[];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Project"][];
                };
            };
        };
    };
    createProject: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    name: string;
                    customer: string;
                    backend_id?: string;
                    description?: string;
                    /** Format: date */
                    end_date?: string | null;
                    oecd_fos_2007_code?: string | null;
                    is_industry?: boolean;
                    science_sub_domain?: string | null;
                    affiliation_uuid?: string;
                };
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Project"];
                };
            };
        };
    };
    listAgentIdentities: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                name?: string;
                offering_uuid?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["AgentIdentity"][];
                };
            };
        };
    };
    createAgentIdentity: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["AgentIdentityRequest"];
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["AgentIdentity"];
                };
            };
        };
    };
    updateAgentIdentity: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["AgentIdentityRequest"];
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["AgentIdentity"];
                };
            };
        };
    };
    deleteAgentIdentity: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Removed */
            204: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    registerService: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    name: string;
                    mode?: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Identified"];
                };
            };
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Identified"];
                };
            };
        };
    };
    deleteService: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Removed */
            204: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setServiceStatistics: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    statistics: unknown;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    registerProcessor: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    name: string;
                    backend_type: string;
                    backend_version?: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    getCurrentUser: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["CurrentUser"];
                };
            };
        };
    };
    getProviderOffering: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Offering"];
                };
            };
        };
    };
    registerAgentQueue: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    object_types?: string[];
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["UnifiedQueue"];
                };
            };
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["UnifiedQueue"];
                };
            };
        };
    };
    registerEventConsumer: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    object_types?: string[];
                    scopes?: components["schemas"]["EventScope"][];
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["UnifiedQueue"];
                };
            };
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["UnifiedQueue"];
                };
            };
        };
    };
    deleteEventConsumer: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Removed */
            204: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listLegacyQueues: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Identified"][];
                };
            };
        };
    };
    registerEventSubscription: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    observable_object_type: string;
                    description?: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Identified"];
                };
            };
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Identified"];
                };
            };
        };
    };
    createLegacyQueue: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    offering_uuid: string;
                    object_type: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["LegacyQueue"];
                };
            };
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["LegacyQueue"];
                };
            };
        };
    };
    deleteEventSubscription: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Removed */
            204: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listUsages: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string;
                customer_uuid?: string;
                resource_uuid?: string;
                billing_period?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Usage"][];
                };
            };
        };
    };
    listUserUsages: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string;
                customer_uuid?: string;
                resource_uuid?: string;
                component_usage__billing_period?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["UserUsage"][];
                };
            };
        };
    };
    listUserLimits: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["UserLimit"][];
                };
            };
        };
    };
    listUsagePolicies: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                scope_uuid?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["UsagePolicy"][];
                };
            };
        };
    };
    getPlan: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Plan"];
                };
            };
        };
    };
    listInvoices: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                customer_uuid?: string;
                year?: number;
                month?: number;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Invoice"][];
                };
            };
        };
    };
    listInvoiceItems: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                customer_uuid?: string;
                offering_uuid?: string;
                project_uuid?: string;
                resource_uuid?: string;
                year?: number;
                month?: number;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["InvoiceItem"][];
                };
            };
        };
    };
    listProviderInvoiceItems: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string;
                project_uuid?: string;
                customer_uuid?: string;
                invoice_year?: number;
                invoice_month?: number;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ProviderInvoiceItem"][];
                };
            };
        };
    };
    setUsage: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    resource?: string;
                    plan_period?: string;
                    usages: components["schemas"]["UsageItem"][];
                    date?: string;
                };
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setUserUsage: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["UserUsageItem"];
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setUserUsages: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    usages: components["schemas"]["UserUsageItem"][];
                };
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listOfferingUsers: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                user_username?: string;
                is_restricted?: boolean;
                offering_uuid?: string[];
                state?: ("Requested" | "Error creating" | "OK" | "Requested deletion" | "Deleting" | "Error deleting")[];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["OfferingUser"][];
                };
            };
        };
    };
    listResources: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string[];
                customer_uuid?: string;
                project_uuid?: string;
                modified?: string;
                state?: ("Creating" | "OK" | "Updating" | "Terminating" | "Erred" | "Terminated")[];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Resource"][];
                };
            };
        };
    };
    listPlanPeriods: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["PlanPeriod"][];
                };
            };
        };
    };
    getConfiguration: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Configuration"];
                };
            };
        };
    };
    listRoles: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Role"][];
                };
            };
        };
    };
    listTermsOfService: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["TermsOfService"][];
                };
            };
        };
    };
    acceptTermsOfService: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    offering: string;
                };
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    getVersion: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": {
                        version?: string;
                    };
                };
            };
        };
    };
    listTeam: {
        parameters: {
            query?: {
                has_consent?: boolean;
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["TeamMember"][];
                };
            };
        };
    };
    listServiceAccounts: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ProjectAccount"][];
                };
            };
        };
    };
    listCourseAccounts: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ProjectAccount"][];
                };
            };
        };
    };
    getUserAttributeConfig: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": {
                        exposed_fields?: string[];
                    };
                };
            };
        };
    };
    getAgentConfig: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": {
                        offering?: {
                            [key: string]: unknown;
                        };
                        secrets?: components["schemas"]["AgentSecret"][];
                        version?: string;
                    };
                };
            };
        };
    };
    listAgentConfigs: {
        parameters: {
            query?: {
                backend_id?: string;
                backend_id_startswith?: string;
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": {
                        offering_uuid?: string;
                        offering_name?: string;
                        offering?: {
                            [key: string]: unknown;
                        };
                        secrets?: components["schemas"]["AgentSecret"][];
                        version?: string;
                    }[];
                };
            };
        };
    };
    getOfferingUser: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["OfferingUser"];
                };
            };
        };
    };
    setLogin: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    username?: string | null;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    beginCreatingAccount: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    beginDeletingAccount: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setAccountDeleted: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setAccountDeletionErred: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listImportRequests: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string;
                state?: "Sent"[];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ImportRequest"][];
                };
            };
        };
    };
    claimImportRequest: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": Record<string, never>;
                };
            };
        };
    };
    completeImportRequest: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": Record<string, never>;
                };
            };
        };
    };
    failImportRequest: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    error_message: string;
                    error_traceback: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": Record<string, never>;
                };
            };
        };
    };
    listImportCandidates: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                offering_uuid?: string;
                project_uuid?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ImportCandidate"][];
                };
            };
        };
    };
    addImportCandidate: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    name: string;
                    project: string;
                    offering: string;
                    backend_id?: string;
                    backend_metadata?: unknown;
                };
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ImportCandidate"];
                };
            };
        };
    };
    removeImportCandidate: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Deleted */
            204: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listServiceProviders: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                customer_uuid?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ServiceProvider"][];
                };
            };
        };
    };
    listProviderProjects: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                query?: string;
            };
            header?: never;
            path: {
                service_provider_uuid: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Project"][];
                };
            };
        };
    };
    listProviderGrants: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                scope_uuid?: string;
                o?: string[];
            };
            header?: never;
            path: {
                service_provider_uuid: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ProviderGrant"][];
                };
            };
        };
    };
    listCustomerUsers: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                username?: string;
            };
            header?: never;
            path: {
                customer_uuid: string;
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["CustomerUser"][];
                };
            };
        };
    };
    getProject: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Project"];
                };
            };
        };
    };
    deleteProject: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description Removed */
            204: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    patchProject: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    backend_id?: string;
                    description?: string;
                    /** Format: date */
                    end_date?: string | null;
                    oecd_fos_2007_code?: string | null;
                    is_industry?: boolean;
                    science_sub_domain?: string | null;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listScienceSubDomains: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["ScienceSubDomain"][];
                };
            };
        };
    };
    listGrants: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Grant"][];
                };
            };
        };
    };
    grantRole: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["GrantRequest"];
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setRoleExpiry: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["GrantRequest"];
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    revokeRole: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["GrantRequest"];
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listUsers: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                username?: string;
                email?: string;
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["User"][];
                };
            };
        };
    };
    getUser: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["User"];
                };
            };
        };
    };
    importFromEduteams: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    cuid: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Identified"];
                };
            };
        };
    };
    pushIdentity: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    username: string;
                    source: string;
                    first_name?: string;
                    last_name?: string;
                    email?: string;
                    organization?: string;
                    affiliations?: unknown;
                    phone_number?: string;
                    civil_number?: string | null;
                    personal_title?: string;
                    place_of_birth?: string;
                    country_of_residence?: string;
                    nationality?: string;
                    nationalities?: unknown;
                    organization_country?: string;
                    organization_type?: string;
                    eduperson_assurance?: unknown;
                    identity_source?: string;
                    gender?: unknown;
                    birth_date?: string | null;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": {
                        uuid?: string;
                        created?: boolean;
                    };
                };
            };
        };
    };
    getAllowedFields: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": {
                        allowed_fields?: string[];
                    };
                };
            };
        };
    };
    setEffectiveId: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    effective_id?: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setBackendMetadata: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    backend_metadata: unknown;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setLimits: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    limits: {
                        [key: string]: number;
                    };
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setEndDateAsProvider: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    /** Format: date */
                    end_date: string | null;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setEndDateByProvider: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    /** Format: date */
                    end_date: string | null;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setResourceErred: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    error_message?: string;
                    error_traceback?: string;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setResourceOk: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    setResourceStateOk: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    refreshLastSync: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listUserActions: {
        parameters: {
            query?: {
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["UserAction"][];
                };
            };
        };
    };
    listProviderOfferings: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                tag_name?: string[];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Offering"][];
                };
            };
        };
    };
    listPublicOfferings: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
                tag_name?: string[];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Offering"][];
                };
            };
        };
    };
    listCustomers: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["Customer"][];
                };
            };
        };
    };
    createComponent: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    /** @enum {string} */
                    billing_type: "usage" | "limit" | "one";
                    type: string;
                    name: string;
                    measured_unit?: string;
                    description?: string;
                    article_code?: string;
                    limit_period?: string | null;
                    limit_amount?: number | null;
                    min_value?: number | null;
                    max_value?: number | null;
                    max_available_limit?: number | null;
                    default_limit?: number | null;
                    is_boolean?: boolean;
                    is_prepaid?: boolean;
                    min_prepaid_duration?: number | null;
                    max_prepaid_duration?: number | null;
                    prepaid_duration_step?: number | null;
                    min_renewal_duration?: number | null;
                    max_renewal_duration?: number | null;
                    renewal_duration_step?: number | null;
                };
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    updateComponent: {
        parameters: {
            query?: never;
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": {
                    uuid: string;
                    /** @enum {string} */
                    billing_type: "usage" | "limit" | "one";
                    type: string;
                    name: string;
                    measured_unit?: string;
                    description?: string;
                    article_code?: string;
                    limit_period?: string | null;
                    limit_amount?: number | null;
                    min_value?: number | null;
                    max_value?: number | null;
                    max_available_limit?: number | null;
                    default_limit?: number | null;
                    is_boolean?: boolean;
                    is_prepaid?: boolean;
                    min_prepaid_duration?: number | null;
                    max_prepaid_duration?: number | null;
                    prepaid_duration_step?: number | null;
                    min_renewal_duration?: number | null;
                    max_renewal_duration?: number | null;
                    renewal_duration_step?: number | null;
                };
            };
        };
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    shipLogs: {
        parameters: {
            query?: never;
            header?: never;
            path?: never;
            cookie?: never;
        };
        requestBody?: {
            content: {
                "application/json": components["schemas"]["LogEntry"][];
            };
        };
        responses: {
            /** @description Created */
            201: {
                headers: {
                    [name: string]: unknown;
                };
                content?: never;
            };
        };
    };
    listOfferingCustomers: {
        parameters: {
            query?: {
                field?: components["parameters"]["field"];
                page?: components["parameters"]["page"];
                page_size?: components["parameters"]["page_size"];
            };
            header?: never;
            path: {
                uuid: components["parameters"]["uuid"];
            };
            cookie?: never;
        };
        requestBody?: never;
        responses: {
            /** @description OK */
            200: {
                headers: {
                    [name: string]: unknown;
                };
                content: {
                    "application/json": components["schemas"]["OfferingCustomer"][];
                };
            };
        };
    };
}
