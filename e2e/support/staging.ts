export const isStaging = !/^(false|no|off|0|)$/i.test(process.env.WALDUR_E2E_TESTS ?? '');
